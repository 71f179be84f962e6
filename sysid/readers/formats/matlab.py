"""MATLAB files, and the text that Octave saves under the same suffix.

The format of versions 5 to 7 is a tree of tagged elements. It is walked here, because scipy's
compiled reader trusts the tags, so that one wrong byte can crash the interpreter, and because it
does not say what an object is. Version 4 is left to scipy, which reads that in Python.

References
----------
The MathWorks, "MAT-File Format", chapter 1.
"""

import math
import re
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from sysid.arrays import Array
from sysid.readers import limits
from sysid.readers.formats.variables import Opaque

_HEADER = 128  # bytes
_MATRIX, _COMPRESSED = 14, 15
_INTEGER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 12: "i8", 13: "u8"}
_NUMBER_TYPES = _INTEGER_TYPES | {7: "f4", 9: "f8"}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _CLASSDEF = 1, 2, 3, 4, 5, 16, 17
_COMPLEX, _LOGICAL = 0x800, 0x200
_WIDEST_SPARSE = 100  # columns

_Element = tuple[int, memoryview]  # its type, and its bytes


def read_matlab(path: Path) -> dict[str, Any]:
    """Return the variables in a file of version 5, 6 or 7."""
    content = memoryview(path.read_bytes())
    order = {b"IM": "<", b"MI": ">"}.get(bytes(content[_HEADER - 2 : _HEADER]))
    if order is None:
        raise ValueError("its header is cut short")
    return dict(_Walker(order).variables(content[_HEADER:]))


def read_version_4(path: Path) -> dict[str, Any]:
    """Return the variables in a file of version 4, which has only matrices."""
    from scipy.io import loadmat, whosmat

    with path.open("rb") as file:
        numbers = sum(math.prod(shape) for _, shape, _ in whosmat(file))
        limits.require_within(limits.MAX_BYTES, 8 * numbers, "bytes when unpacked")
        variables = loadmat(file)
    return {name: x if isinstance(x, np.ndarray) else x.toarray() for name, x in variables.items()}


def read_octave(path: Path) -> dict[str, Any]:
    """Return the variables in Octave's text format, in which comments name and describe each."""
    parts = re.split(
        r"^# name: (.*)\n# type: (.*)\n", path.read_text("utf-8", "replace"), flags=re.M
    )
    variables: dict[str, Any] = {}
    for name, kind, body in zip(parts[1::3], parts[2::3], parts[3::3], strict=True):
        rows = [line.split() for line in body.replace("NA", "NaN").splitlines() if line[:1] != "#"]
        while name in variables:  # as a field of another struct
            name += "'"
        if kind.endswith("range"):
            first, last, step = map(float, rows[0])
            count = math.floor((last - first) / step + 1e-9) + 1
            limits.require_within(limits.MAX_ROWS, count, "rows")
            variables[name] = first + step * np.arange(count)
        elif re.fullmatch(r"(global )?((float|bool|u?int\d+) )?(matrix|scalar)|bool", kind):
            filled = [row for row in rows if row]
            if "# ndims:" in body:  # then the first line is the shape, and a value follows on each
                shape = list(map(int, filled[0]))
                variables[name] = np.array(filled[1:], float).reshape(shape, order="F")
            else:
                variables[name] = np.array(filled, float)
        elif "struct" not in kind:
            variables[name] = Opaque(kind)
    return variables


class _Walker:
    """Reads elements in one byte `order`, and keeps count of the memory that they unpack to."""

    def __init__(self, order: str) -> None:
        self._order, self._unpacked = order, 0

    def variables(self, content: memoryview) -> Iterator[tuple[str, Any]]:
        for kind, data in self._elements(content):
            if kind == _COMPRESSED:
                kind, data = next(self._elements(self._inflated(data)), (0, data))
            name, value = self._variable((kind, data))
            if name:  # the one without a name holds the insides of objects
                yield name, value

    def _elements(self, content: memoryview) -> Iterator[_Element]:
        at = 0
        while at + 8 <= len(content):
            kind, size = struct.unpack_from(self._order + "II", content, at)
            if kind >> 16:  # up to four bytes share their tag's eight
                yield kind & 0xFFFF, content[at + 4 : at + 4 + min(kind >> 16, 4)]
                at += 8
                continue
            if at + 8 + size > len(content):
                raise ValueError("a variable is cut short")
            yield kind, content[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def _inflated(self, data: memoryview) -> memoryview:
        # The tag is unpacked first, since it says how much is to come.
        size = 8 + struct.unpack(self._order + "II", zlib.decompressobj().decompress(data, 8))[1]
        self._spend(size)
        stream = zlib.decompressobj()
        content = stream.decompress(data, size + 8)
        if not stream.eof:  # only at its end is the checksum compared
            raise ValueError("a compressed variable does not end where it should")
        return memoryview(content)

    def _spend(self, size: int) -> None:
        self._unpacked += size
        limits.require_within(limits.MAX_BYTES, self._unpacked, "bytes when unpacked")

    def _variable(self, element: _Element) -> tuple[str, Any]:
        if element[0] != _MATRIX:
            raise ValueError("an element is not a variable")
        parts = list(self._elements(element[1]))
        if not parts:
            return "", np.empty(0)
        flags = int(self._numbers(parts[0])[0])
        kind = flags & 0xFF
        if kind == _CLASSDEF:
            return _text(parts[1]), Opaque(_text(parts[3]))
        shape, name, rest = self._numbers(parts[1]).tolist(), _text(parts[2]), parts[3:]
        if flags & _COMPLEX and (kind == _SPARSE or max(shape) < math.prod(shape)):
            return name, Opaque("complex")  # only a vector could be a frequency response
        if kind in (_CHAR, _FUNCTION, _OBJECT):
            return name, Opaque({_CHAR: "text", _FUNCTION: "function"}.get(kind) or _text(rest[0]))
        if kind in (_CELL, _STRUCT):
            items = self._structs(rest) if kind == _STRUCT else self._values(rest)
            return name, items[0] if len(items) == 1 else items
        if kind == _SPARSE:
            if flags & _LOGICAL and len(rest[2][1]) < 2 * len(rest[0][1]):
                rest[2] = 2, rest[2][1]  # MATLAB writes bytes, and tags them as doubles
            return name, self._dense(shape, rest)
        values = self._numbers(rest[0]).reshape(shape, order="F")
        self._spend(8 * values.size - values.nbytes)  # whole numbers are saved in fewer bytes
        if flags & _COMPLEX:
            self._spend(8 * values.size)
            return name, values + 1j * self._numbers(rest[1]).reshape(shape, order="F")
        return name, values.astype(float, copy=False)

    def _values(self, elements: list[_Element]) -> list[Any]:
        return [self._variable(element)[1] for element in elements]

    def _structs(self, parts: list[_Element]) -> list[Any]:
        width, (kind, names) = int(self._numbers(parts[0])[0]), parts[1]
        fields = [_text((kind, names[at : at + width])) for at in range(0, len(names), width or 1)]
        values = self._values(parts[2:])
        starts = range(0, len(values), len(fields) or 1)
        return [dict(zip(fields, values[at : at + len(fields)], strict=True)) for at in starts]

    def _dense(self, shape: list[int], parts: list[_Element]) -> Any:
        if min(shape) > _WIDEST_SPARSE:  # a model's matrix, which may be vast when full
            return Opaque("sparse matrix")
        self._spend(8 * math.prod(shape))
        rows, starts, values = map(self._numbers, parts[:3])
        count = int(starts[-1])
        if count > len(values):
            raise ValueError("a sparse matrix is cut short")
        columns = np.searchsorted(starts, np.arange(count), side="right") - 1
        matrix = np.zeros(shape)
        matrix[rows[:count], columns] = values[:count]
        return matrix

    def _numbers(self, element: _Element) -> Array:
        kind, data = element
        if kind not in _NUMBER_TYPES:
            raise ValueError(f"no type of number has the code {kind}")
        return np.frombuffer(data, self._order + _NUMBER_TYPES[kind])


def _text(element: _Element) -> str:
    return bytes(element[1]).partition(b"\0")[0].decode("utf-8", "replace")
