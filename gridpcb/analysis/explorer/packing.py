"""Arrays as compressed blocks of text, which ``page/unpacking.js`` reads back."""

import base64
import json
import zlib
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from gridpcb.core.arrays import Array

Record: TypeAlias = dict[str, object]  # of JSON


class Blocks:
    """Each method stores an array and gives what stands for it in the page's JSON. Equal arrays are stored once."""

    def __init__(self, precision: str) -> None:
        self._precision = precision
        self._numbers: dict[tuple[str, str], int] = {}

    @property
    def stored(self) -> list[str]:
        return [text for text, _ in self._numbers]

    def amounts(self, values: ArrayLike) -> Record:
        """Numbers that enter a mass."""
        return self._add(_by_byte(np.asarray(values, self._precision)), self._precision)

    def doubles(self, values: ArrayLike) -> Record:
        return self._add(_by_byte(np.asarray(values, "float64")), "float64")

    def singles(self, values: ArrayLike) -> Record:
        return self._add(_by_byte(np.asarray(values, "float32")), "float32")

    def integers(self, values: ArrayLike) -> Record:
        """Steps between neighbours are small, and so compress well."""
        steps = np.diff(np.asarray(values, np.int32), prepend=np.int32(0))
        return self._add(_by_byte(steps), "int32")

    def texts(self, values: Iterable[object]) -> Record:
        return self._add(json.dumps([str(value) for value in values]).encode(), "texts")

    def _add(self, content: bytes, kind: str) -> Record:
        text = base64.b64encode(zlib.compress(content)).decode()
        number = self._numbers.setdefault((text, kind), len(self._numbers))
        return {"block": number, "type": kind}


def _by_byte(values: Array) -> bytes:
    """The first byte of every number, then the second, and so on: like bytes together compress far better."""
    little_endian = np.ascontiguousarray(values, values.dtype.newbyteorder("<"))
    return little_endian.view(np.uint8).reshape(-1, values.itemsize).T.tobytes()
