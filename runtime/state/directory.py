"""The state directory, which one runtime holds at a time."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from socrt.runtime.errors import InputError, SocrtError


@contextmanager
def claim(folder: Path, option: str = "--state-dir", lock_name: str = "lock") -> Iterator[None]:
    """Make the folder, and lock it. The system drops the lock however the process ends."""
    with ExitStack() as stack:
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            lock = stack.enter_context((folder / lock_name).open("ab"))
        except OSError as error:
            raise InputError(
                f"{option}: cannot use {folder}: {error.strerror}; name a folder "
                "that this user may write"
            ) from error
        try:
            _lock(lock.fileno())
        except (BlockingIOError, PermissionError) as error:
            raise SocrtError(
                f"another socrt is using {folder}; stop it, or give this one its own {option}"
            ) from error
        yield


def replace_file(path: Path, text: str) -> None:
    """After a crash or a power cut, the file has its old text or the new. Its mode is 600."""
    draft = path.with_name(f"{path.name}.tmp")
    draft.unlink(missing_ok=True)
    with open(draft, "x", encoding="utf-8", opener=private) as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
    if sys.platform != "win32":
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def private(path: str, flags: int) -> int:
    """An opener that makes a file for its owner alone."""
    return os.open(path, flags, 0o600)


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
