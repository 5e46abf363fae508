"""The one place where a user's file becomes bytes or text."""

import codecs
import re
import stat
from pathlib import Path

from socrt.runtime.errors import InputError, Problem, suggest

MB = 1_000_000

# UTF-32 first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Windows-1252 decodes nearly any bytes. These show that it would decode them wrongly: a character
# in UTF-8, or a word with no ASCII letter, as in a Cyrillic or East Asian code page.
_NOT_WESTERN = re.compile(rb"[\xc2-\xd1][\x80-\xbf]|\xe2[\x80-\xbf]{2}|[\xa1-\xff]{4}")
_PLAIN = (
    ("\r\n", "\n"),
    ("\r", "\n"),
    ("\u00a0", " "),  # non-breaking spaces, as pasted from a web page or a PDF
    ("\u2007", " "),
    ("\u202f", " "),
    ("\u200b", ""),
    ("\ufeff", ""),
)


def refusal(path: Path, message: str, line: int | None = None) -> InputError:
    """The error for a fault that stops a file from being read."""
    return InputError([Problem((), message, str(path), line)])


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """The content of a file, or an InputError that says why there is none."""
    too_large = f"the file is larger than the limit of {max_bytes / MB:g} MB; make it smaller"
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise refusal(path, "this is a folder; name a file in it")
        if status.st_size > max_bytes:
            raise refusal(path, too_large)
        with path.open("rb") as file:
            content = file.read(max_bytes + 1)  # a pipe has no size
    except FileNotFoundError:
        others = sorted(other.name for other in path.parent.glob(f"*{path.suffix}"))
        near = suggest(path.name, others)
        remedy = near if near.endswith("?") else "check the path"
        raise refusal(path, f"no such file; {remedy}") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise refusal(path, f"cannot be read ({reason}); check the path and its rights") from None
    if len(content) > max_bytes:
        raise refusal(path, too_large)
    return content


def read_text(path: Path, max_bytes: int) -> str:
    """Text in UTF-8, UTF-16, UTF-32 or Windows-1252, with plain spaces and line ends."""
    content = read_bytes(path, max_bytes)
    for encoding in _encodings(content):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" in text:
            break
        if encoding == "cp1252" and (odd_text := _NOT_WESTERN.search(content)):
            line = content.count(b"\n", 0, odd_text.start()) + 1
            message = "the file mixes encodings or is not in Windows-1252; save it as UTF-8"
            raise refusal(path, message, line)
        for odd, plain in _PLAIN:
            text = text.replace(odd, plain)
        return text.removesuffix("\x1a")  # the end-of-file mark of DOS tools
    raise refusal(path, "this is not text in a known encoding; save it as UTF-8")


def _encodings(content: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return (encoding,)
    # Without its mark, UTF-16 shows by the zero half of each ASCII character.
    head = content[:200]
    if head[1::2].count(0) > len(head) / 4:
        return ("utf-16-le",)
    if head[::2].count(0) > len(head) / 4:
        return ("utf-16-be",)
    return ("utf-8", "cp1252")
