"""Binary MAT-files. Every count is checked before it is used: SciPy's reader trusts them, and crashes."""

from __future__ import annotations

import math
import struct
import warnings
import zlib
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from batchopf.cases.formats.matlab.arrays import Array
from batchopf.cases.formats.matlab.budget import MAX_HELD_NUMBERS
from batchopf.errors import InputError
from batchopf.inputs.text import MAX_FILE_BYTES, read_bytes
from batchopf.wording import plain

MAX_ARRAYS = 500_000
MAX_DEPTH = 32
UNREAD = object()  # stands for a sparse or complex matrix, an object or a function: nothing that a case needs

_HEADER_BYTES = 128
_BYTE_ORDERS = {b"IM": "<", b"MI": ">"}
# The types of data element, then the classes of array, in MathWorks' "MAT-File Format".
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED, _UTF8, _UTF16, _UTF32 = 14, 15, 16, 17, 18
_CELL, _STRUCT, _CHAR, _OPAQUE = 1, 2, 4, 17
_NUMERIC = range(6, 16)
_COMPLEX_FLAG = 0x800


def read_mat_variables(path: Path) -> dict[str, Any]:
    """A MAT-file's variables, in the form that `read_script` gives them."""
    data = read_bytes(path)
    if data.startswith((b"MATLAB 7.3", b"# Created by Octave")):
        raise InputError(f"{path}: this kind of MAT-file is not read; save it again with the option -v7")
    if 0 in data[:4]:
        return _version_4(data, path)
    order = _BYTE_ORDERS.get(data[_HEADER_BYTES - 2 : _HEADER_BYTES])
    if order is None:
        raise InputError(f"{path}: cannot be read as a MAT-file: it does not start with the header of one")
    reader = _Reader(order)
    try:
        return reader.variables(memoryview(data))
    except (ValueError, zlib.error) as error:
        name = f" ({plain('.'.join(reader.names), 100)})" if reader.names else ""
        raise InputError(
            f"{path}, the variable at byte {reader.start}{name}: cannot be read as a MAT-file: {error}"
        ) from None


def _version_4(data: bytes, path: Path) -> dict[str, Any]:
    """Plain matrices one after another, which SciPy reads in Python, and so safely."""
    from scipy.io import loadmat

    try:
        with warnings.catch_warnings(action="error"):
            stored = loadmat(BytesIO(data))
    except Exception as error:  # a damaged file fails in many ways
        raise InputError(f"{path}: cannot be read as a MAT-file: {plain(error, 200)}") from None
    return stored


class _Elements:
    """A run of data elements, each a type, a length and that many bytes."""

    def __init__(self, data: memoryview, order: str, position: int = 0) -> None:
        self.data, self.order, self.position = data, order, position

    def take(self) -> tuple[int, memoryview]:
        start = self.position + 8
        if start > len(self.data):
            raise ValueError("its data end too soon")
        kind, length = struct.unpack_from(f"{self.order}II", self.data, self.position)
        if kind >> 16:  # up to four bytes share the eight of their tag
            kind, length, start, room = kind & 0xFFFF, kind >> 16, start - 4, 4
        else:
            room = length if kind == _COMPRESSED else length + -length % 8
        if length > min(room, len(self.data) - start):
            raise ValueError("its data end too soon")
        self.position = start + room
        return kind, self.data[start : start + length]

    def numbers(self) -> Array:
        kind, content = self.take()
        if kind not in _NUMBER_TYPES or len(content) % int(_NUMBER_TYPES[kind][1]):
            raise ValueError(f"{len(content):,} bytes of type {kind} stand where numbers should")
        return np.frombuffer(content, self.order + _NUMBER_TYPES[kind])

    def counts(self) -> list[int]:
        counts = self.numbers()
        if counts.dtype.kind == "f" or not 0 < counts.size <= MAX_DEPTH or counts.min() < 0:
            raise ValueError("its sizes are damaged")
        return list(counts.tolist())

    def text(self) -> str:
        kind, content = self.take()
        ending = "le" if self.order == "<" else "be"
        wide = {4: f"utf-16-{ending}", _UTF16: f"utf-16-{ending}", _UTF32: f"utf-32-{ending}"}
        if not (encoding := ({1: "latin-1", 2: "latin-1", _UTF8: "utf-8"} | wide).get(kind)):
            raise ValueError(f"data of type {kind} stand where text should")
        return str(content, encoding, "replace")


class _Reader:
    def __init__(self, order: str) -> None:
        self.order = order
        self.start = _HEADER_BYTES
        self.names: list[str] = []  # of the variable and the fields being read
        self._unpacked = self._numbers = self._arrays = 0

    def variables(self, data: memoryview) -> dict[str, Any]:
        elements, found = _Elements(data, self.order, _HEADER_BYTES), {}
        while elements.position < len(data):
            self.start, self.names = elements.position, []
            self._count(arrays=1)
            kind, content = elements.take()
            if kind == _COMPRESSED:
                kind, content = _Elements(self._unpack(content), self.order).take()
            value = self._array(kind, content, depth=0)
            if self.names:
                found[self.names[0]] = value
        return found

    def _unpack(self, content: memoryview) -> memoryview:
        stream = zlib.decompressobj()
        data = stream.decompress(content, MAX_FILE_BYTES - self._unpacked + 1)
        self._unpacked += len(data)
        if self._unpacked > MAX_FILE_BYTES:
            raise ValueError(f"it unpacks to more than {MAX_FILE_BYTES / 1e6:,.0f} MB, the limit")
        return memoryview(data)

    def _count(self, arrays: int = 0, numbers: int = 0) -> None:
        self._arrays += arrays
        self._numbers += numbers
        if self._arrays > MAX_ARRAYS:
            raise ValueError(f"it has more than {MAX_ARRAYS:,} cells and fields, the limit")
        if self._numbers > MAX_HELD_NUMBERS:
            raise ValueError(f"it has more than {MAX_HELD_NUMBERS:,} numbers, the limit")

    def _array(self, kind: int, content: memoryview, depth: int) -> Any:
        if kind != _MATRIX:
            raise ValueError(f"data of type {kind} stand where a matrix should")
        if depth > MAX_DEPTH:
            raise ValueError(f"cells or structs are nested more than {MAX_DEPTH} deep")
        if not content:
            return np.zeros((0, 0))
        parts = _Elements(content, self.order)
        flags = parts.counts()[0]
        array_class = flags & 0xFF
        if array_class == _OPAQUE:
            return UNREAD
        shape, name = parts.counts(), parts.text()
        if name and not depth:
            self.names.append(name)
        if not (size := math.prod(shape)):
            return "" if array_class == _CHAR else np.zeros((0, 0))
        if array_class in _NUMERIC and not flags & _COMPLEX_FLAG:
            values = parts.numbers()
            if values.size != size:
                raise ValueError(f"it has {values.size:,} numbers where its size calls for {size:,}")
            self._count(numbers=size)
            return values.astype(float).reshape(shape, order="F")
        if array_class == _CHAR:
            return self._text(parts.text(), rows=shape[0])
        if array_class == _CELL:
            self._count(arrays=size)
            cells = np.empty(size, dtype=object)
            for at in range(size):
                cells[at] = self._array(*parts.take(), depth + 1)
            return cells.reshape(shape, order="F")
        return self._struct(parts, depth) if array_class == _STRUCT and size == 1 else UNREAD

    def _text(self, letters: str, rows: int) -> str | Array:
        """The rows of a character matrix are stored column by column."""
        self._count(arrays=rows - 1, numbers=len(letters))
        if rows == 1:
            return letters
        return np.array([letters[row::rows] for row in range(rows)], dtype=object)[:, None]

    def _struct(self, parts: _Elements, depth: int) -> dict[str, Any]:
        width, names = max(parts.counts()[0], 1), parts.text()
        self._count(arrays=len(names) // width)
        fields = {}
        for at in range(0, len(names), width):
            self.names.append(name := names[at : at + width].partition("\0")[0])
            fields[name] = self._array(*parts.take(), depth + 1)
            self.names.pop()
        return fields
