"""A folder of segments that stays within a size."""

import errno
import os
from collections import deque
from contextlib import suppress
from io import FileIO
from pathlib import Path

from socrt.runtime.recording.segments import is_segment, named_as_segments, segment_path


class Store:
    """The caller holds the folder's lock. Every method may raise OSError."""

    def __init__(self, folder: Path, limit: int) -> None:
        self.folder, self.limit = folder, limit
        found = named_as_segments(folder)
        self._number = int(found[-1].stem) if found else 0
        self._closed = deque((path, path.stat().st_size) for path in found if is_segment(path))
        self._total = sum(size for _, size in self._closed)
        self._file: FileIO | None = None
        self._size = 0

    def begin(self, opening: bytes) -> None:
        """Start the next segment. One that cannot take its opening is not left behind."""
        self.close()
        self._number += 1
        path = segment_path(self.folder, self._number)
        self._file, self._size = FileIO(path, "x"), 0
        try:
            self.append(opening)
        except OSError:
            file, self._file = self._file, None
            self._total -= self._size
            file.close()
            path.unlink()
            raise

    def append(self, data: bytes) -> None:
        assert self._file is not None
        self._make_room(len(data))
        while data:
            written = self._file.write(data)
            self._size, self._total = self._size + written, self._total + written
            data = data[written:]

    def close(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            self._closed.append((segment_path(self.folder, self._number), self._size))
            with file, suppress(OSError):  # Not every file system can sync.
                os.fsync(file.fileno())

    def _make_room(self, needed: int) -> None:
        if self._size + needed > self.limit:
            raise OSError(errno.EFBIG, "--record-limit is too small for this config")
        while self._total + needed > self.limit:
            path, size = self._closed[0]
            if is_segment(path):
                path.unlink(missing_ok=True)
            self._closed.popleft()
            self._total -= size
