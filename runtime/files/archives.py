"""Binary files that a library parses: workbooks and array files."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from socrt.runtime.errors import InputError
from socrt.runtime.files.text import MB, read_bytes, refusal


@contextmanager
def parsing(path: Path, kind: str) -> Iterator[None]:
    """Turn a parser's failure into an InputError. On a damaged file they raise nearly anything."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise refusal(path, f"cannot be read as {kind} ({error}); save it again") from error


def read_zip(path: Path, max_bytes: int) -> io.BytesIO:
    """The content of a zip file that stays within the limit when unpacked."""
    content = io.BytesIO(read_bytes(path, max_bytes))
    with zipfile.ZipFile(content) as archive:
        if sum(member.file_size for member in archive.infolist()) > max_bytes:
            limit = f"the limit of {max_bytes / MB:g} MB"
            raise refusal(path, f"unpacked, the file is larger than {limit}; make it smaller")
    content.seek(0)
    return content
