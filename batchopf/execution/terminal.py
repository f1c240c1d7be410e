"""Users' text and paths, made safe to print. A file's name may hold any byte."""

import os
import shlex


def escaped(text: str) -> str:
    """Keeps line ends. Control characters, and bytes that are not UTF-8, are spelt out."""
    return "".join(letter if letter.isprintable() or letter == "\n" else _escape(letter) for letter in text)


def shell_word(path: str) -> str:
    """The path as it can be pasted into a shell."""
    if path.isprintable():
        return shlex.quote(path)
    as_is = set(range(0x20, 0x7F)).difference(b"\\'")
    return (
        "$'" + "".join(chr(byte) if byte in as_is else f"\\x{byte:02x}" for byte in os.fsencode(path)) + "'"
    )


def _escape(letter: str) -> str:
    if "\udc80" <= letter <= "\udcff":  # how Python holds a byte that it could not decode
        return f"\\x{ord(letter) - 0xDC00:02x}"
    return ascii(letter)[1:-1]
