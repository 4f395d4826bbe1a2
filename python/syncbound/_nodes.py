"""From the user's names of nodes to the library's numbers."""

import re
from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._graphs import names_of
from ._records import Names

Numbers = NDArray[np.int64]


class Nodes:
    def __init__(self, names: Names, *, are_text: bool = False) -> None:
        """Names from a file `are_text`, so that 7 and "7" are the same."""
        self.names = names
        self._are_text = are_text

    @classmethod
    def of_file(cls, text: bytes) -> "Nodes":
        names = text.decode(errors="replace").split("\0")[:-1]
        # Names that are plain integers come before all others.
        is_integer = re.fullmatch("0|[1-9][0-9]{0,18}", names[-1]) and int(names[-1]) < 2**63
        return cls(np.array(names, np.int64 if is_integer else object), are_text=True)

    def labels(self) -> list[str]:
        """What messages and pictures call the nodes, or nothing where their numbers will do."""
        if self.names.dtype.kind == "i" and np.array_equal(self.names, np.arange(len(self.names))):
            return []
        spellings = ([spell(name) for name in self.names.tolist()] for spell in (str, repr))
        return next((labels for labels in spellings if len(set(labels)) == len(labels)), [])

    @cached_property
    def _are_ascending_integers(self) -> bool:
        return self.names.dtype.kind == "i" and len(self.names) > 0 and bool(np.all(self.names[1:] > self.names[:-1]))

    @cached_property
    def _numbers(self) -> dict[Hashable, int]:
        return {str(name) if self._are_text else name: number for number, name in enumerate(self.names.tolist())}

    def _find(self, name: Any) -> int:
        if self._are_text:
            return self._numbers.get(str(name), self._numbers.get(f"{name}.0", -1))
        return self._numbers.get(name, -1) if isinstance(name, Hashable) else -1

    def find(self, names: list[Any]) -> Numbers:
        """The number of each, or -1."""
        # A search saves building a dictionary of millions of nodes for one question.
        if self._are_ascending_integers and (wanted := names_of(names)).dtype.kind == "i":
            places = np.minimum(self.names.searchsorted(wanted), len(self.names) - 1)
            return np.where(self.names[places] == wanted, places, -1)
        return np.array([self._find(name) for name in names], np.int64)

    def numbers(self, names: list[Any], role: str) -> Numbers:
        numbers = self.find(names)
        if np.any(numbers < 0):
            name = names[np.argmin(numbers)]
            shown = name.item() if isinstance(name, np.generic) else name
            raise ValueError(f"the {role} {shown!r} is not a node of the graph")
        return numbers

    def anchors(self, given: Any) -> dict[str, Numbers]:
        """From one node or several."""
        is_one = isinstance(given, str) or not isinstance(given, Iterable)
        return {"node": self.numbers([given] if is_one else list(given), "anchor")}

    def pairs(self, given: Any, keyword: str) -> dict[str, Numbers]:
        if isinstance(given, str) or not isinstance(given, Iterable):
            raise TypeError(f"{keyword} must be rows of two nodes, not {given!r}")
        ends: list[Any] = []
        for row in given.tolist() if isinstance(given, np.ndarray) else given:
            pair = list(row) if isinstance(row, Iterable) and not isinstance(row, str) else []
            if len(pair) != 2:
                raise ValueError(f"{keyword} must be rows of two nodes, and one is {row!r}")
            ends += pair
        numbers = self.numbers(ends, "pair's end")
        return {"source": numbers[::2], "target": numbers[1::2]}
