"""audit.jsonl: one line for each change that was asked for."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from socrt.runtime.state.directory import private

FILE = "audit.jsonl"
OLDER = "audit.1.jsonl"
LARGEST = 4 * 2**20
"""Bytes at which the file replaces the older one, and a new one begins."""

Entry = Mapping[str, object]


def append(folder: Path, entries: Sequence[Entry]) -> None:
    path = folder / FILE
    if path.exists() and path.stat().st_size >= LARGEST:
        path.replace(folder / OLDER)
    lines = "".join(json.dumps({"format": 1, **entry}) + "\n" for entry in entries)
    with open(path, "a+b", opener=private) as file:
        if file.seek(0, os.SEEK_END):
            # A crash or a full disk may have cut the last line short.
            file.seek(-1, os.SEEK_END)
            lines = lines if file.read(1) == b"\n" else "\n" + lines
        file.write(lines.encode())
        file.flush()
        os.fsync(file.fileno())
