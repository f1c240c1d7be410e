"""A user's file as text, however it was saved."""

from __future__ import annotations

import codecs
import stat
from pathlib import Path

from batchopf.errors import InputError, warn

MAX_FILE_BYTES = 500_000_000
MAX_LINES = 20_000_000

# UTF-32's marks come first because one of them begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_DOS_END_OF_FILE = "\x1a"


def check_file(path: str | Path, max_bytes: int = MAX_FILE_BYTES) -> None:
    """Refuse what is missing, empty, too large or not a file, without reading it."""
    try:
        status = Path(path).stat()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (OSError, ValueError) as error:
        raise _unreadable(path, error) from None
    if not stat.S_ISREG(status.st_mode):
        what = "a folder, not a file" if stat.S_ISDIR(status.st_mode) else "not a regular file"
        raise InputError(f"{path}: this is {what}")
    if status.st_size == 0:
        raise InputError(f"{path}: the file is empty")
    if status.st_size > max_bytes:
        raise InputError(
            f"{path}: the file has {status.st_size / 1e6:,.0f} MB; the limit is {max_bytes / 1e6:,.0f} MB"
        )


def read_bytes(path: str | Path, max_bytes: int = MAX_FILE_BYTES) -> bytes:
    check_file(path, max_bytes)
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise _unreadable(path, error) from None


def read_text(path: str | Path, max_bytes: int = MAX_FILE_BYTES) -> str:
    """The file's text with "\\n" line ends and no byte-order mark."""
    return decode(read_bytes(path, max_bytes), str(path))


def decode(data: bytes, where: str) -> str:
    if max(data.count(b"\n"), data.count(b"\r")) > MAX_LINES:
        raise InputError(f"{where}: the file has more than {MAX_LINES:,} lines, the limit")
    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise InputError(
                f"{where}: the {encoding.upper()} text is damaged at byte {error.start}"
            ) from None
        text = _decode_legacy(data, error.start, where)
    text = text.rstrip("\0" + _DOS_END_OF_FILE).replace("\ufeff", "")
    if "\0" in text:
        raise InputError(f"{where}: this is not a text file")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\u00a0", " ")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each digit and Latin letter.
    start = data[:4096]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_legacy(data: bytes, first_bad_byte: int, where: str) -> str:
    """A code page cannot be told from its bytes. All agree on digits, so only names are at stake."""
    text = "".join(map(_decode_line, data.splitlines(keepends=True)))
    if "\0" not in text:
        line = len(data[: first_bad_byte + 1].splitlines())
        warn(
            f"{where}, line {line}: not UTF-8, so read as Windows-1252; "
            "if names look wrong, save the file as UTF-8"
        )
    return text


def _decode_line(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace")


def _unreadable(path: str | Path, error: Exception) -> InputError:
    return InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}")
