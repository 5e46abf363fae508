"""A recording's files. Each is a signature, and then records: length, CRC-32, kind and body."""

import re
import struct
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

from socrt.runtime.files.text import MB, read_bytes, refusal

FORMAT = 1
MAGIC = b"socrt recording\n"
SIGNATURE = MAGIC + b"format: %d\n" % FORMAT
LARGEST = 1000 * MB

_NAME = re.compile(r"[0-9]{8,18}\.socrt")
_VERSION = re.compile(rb"format: ([0-9]{1,9})\n")
_PREFIX = struct.Struct("<II")


def pack(record: bytes) -> bytes:
    return _PREFIX.pack(len(record), zlib.crc32(record)) + record


def segment_path(folder: Path, number: int) -> Path:
    return folder / f"{number:08d}.socrt"


def named_as_segments(folder: Path) -> list[Path]:
    """The oldest first."""
    found = (path for path in folder.iterdir() if _NAME.fullmatch(path.name))
    return sorted(found, key=lambda path: int(path.stem))


def is_segment(path: Path) -> bool:
    """Whether a recorder wrote this file. A link is somebody's own."""
    try:
        if path.is_symlink() or not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(len(MAGIC)) == MAGIC
    except OSError:
        return False


def records(path: Path, warn: Callable[[str], None]) -> Iterator[bytes]:
    """The whole records of one segment, up to the first that is cut or corrupt."""
    data = read_bytes(path, LARGEST)
    version = _VERSION.match(data, len(MAGIC)) if data.startswith(MAGIC) else None
    if version is None:
        cut = SIGNATURE.startswith(data)
        warn(f"{path} {'is cut off in its signature' if cut else 'is not a socrt recording'}")
        return
    if int(version[1]) != FORMAT:
        raise refusal(path, f"it has format {int(version[1])}, from another socrt; use that one")
    at = version.end()
    while at < len(data):
        start = at + _PREFIX.size
        size, crc = _PREFIX.unpack_from(data, at) if start <= len(data) else (0, 0)
        record = data[start : start + size]
        if not 0 < size == len(record) or zlib.crc32(record) != crc:
            fault = "is cut off" if start + size > len(data) else "is corrupt"
            warn(f"{path} {fault} at byte {at}; the {len(data) - at} bytes from there are left out")
            return
        yield record
        at = start + size
