"""What the commands share: keyword arguments and a graph in, fields out."""

import json
import os
import re
import warnings
from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from . import _core
from ._graphs import NOISE_COLUMNS, pose_rows, to_edges
from ._options import FILE_OPTIONS, Keywords
from ._records import Names, nested_record


class Options(Keywords, total=False):
    """The command's flags. With a graph in memory, the noise may also have one value for each edge."""

    anchors: Iterable[Hashable] | int | None
    soft_anchors: Mapping[Any, float] | None
    protect: str | os.PathLike[str] | Iterable[Any] | None
    progress: Callable[[str, float], object] | None


NO_GRAPH = object()


def plain(values: Mapping[str, Any]) -> dict[str, Any]:
    """Without those that are None, and with Python's own numbers for NumPy's."""
    return {name: item.item() if hasattr(item, "item") else item for name, item in values.items() if item is not None}


def paths_of(graph: Any) -> list[Any]:
    """The files of a graph that is a path or a list of paths, or else none."""
    listed = list(graph) if isinstance(graph, list | tuple) else [graph]
    return listed if all(isinstance(item, str | bytes | os.PathLike) for item in listed) else []


def names_from_file(text: bytes) -> Names:
    names = text.decode(errors="replace").split("\0")[:-1]
    # Names that are plain integers come before all others.
    is_integer = re.fullmatch("0|[1-9][0-9]{0,18}", names[-1]) and int(names[-1]) < 2**63
    return np.array(names, np.int64 if is_integer else object)


class Call:
    def __init__(self, graph: Any, options: Options, *, with_rotations: bool = False, **own: Any) -> None:
        """`own` are the options of one command alone."""
        if unknown := options.keys() - Options.__annotations__.keys():
            raise TypeError(f"unexpected keyword argument '{min(unknown)}'")
        flags: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
        anchors, priors, progress = (flags.pop(name, None) for name in ("anchors", "soft_anchors", "progress"))
        protected = flags.pop("protect", ())
        if isinstance(protected, str | os.PathLike):
            flags["protect"], protected = os.fspath(protected), ()
        per_edge = {name: flags.pop(name) for name in NOISE_COLUMNS if np.ndim(flags.get(name, 0)) > 0}
        flags = plain(flags)
        if not isinstance(flags.get("columns", ""), str):
            flags["columns"] = ",".join(flags["columns"])
        self.flags = flags
        self._own = plain(own)
        paths = paths_of(graph)
        self.is_file = bool(paths)
        self.names: Names = np.empty(0)
        if graph is NO_GRAPH or self.is_file:
            if per_edge:
                raise ValueError(f"{min(per_edge)} can have a value for each edge only with a graph in memory")
            self.job = _core.Job(flags | self._own, progress)
            if self.is_file:
                for path in paths:
                    os.stat(path)
                self.names = names_from_file(self.job.read([os.fsencode(path) for path in paths], with_rotations))
        else:
            self._take_edges(graph, per_edge, progress, with_rotations)
        if graph is not NO_GRAPH:
            self.job.protect(self.pairs(protected))
        if anchors is not None:
            is_one = isinstance(anchors, str | int | np.integer)
            numbers = [self.number(name, "anchor") for name in ([anchors] if is_one else anchors)]
            self.job.set_anchors(numbers)
            if not numbers:
                self.job.set_soft_anchors([])
        if priors is not None:
            self.job.set_soft_anchors([(self.number(name, "soft anchor"), kappa) for name, kappa in priors.items()])

    def _take_edges(self, graph: Any, per_edge: dict[str, Any], progress: Any, with_rotations: bool) -> None:
        if misplaced := self.flags.keys() & FILE_OPTIONS:
            raise ValueError(f"{min(misplaced)} says how to read a file, and this graph is in memory")
        noise_is_given = bool((self.flags.keys() | per_edge.keys()) & {"kappa", "sigma_deg", "weight"})
        edges = to_edges(graph, noise_is_given, with_rotations)
        if len(edges.names) >= 2**31:
            raise ValueError(f"the graph has {len(edges.names)} nodes; the limit is 2^31 - 1")
        edges.noise = per_edge if per_edge.keys() - {"inlier"} else edges.noise | per_edge
        # One level for all would replace the inliers' own column too.
        for name in ("kappa", "sigma_deg") if "inlier" in per_edge else ():
            if name in self.flags:
                edges.noise = per_edge | {name: np.full(len(edges.source), self.flags.pop(name))}
        if edges.repeats:
            self.flags.setdefault("repeats", edges.repeats)
        self.names = edges.names
        self.job = _core.Job(self.flags | self._own, progress)
        source, target = (np.ascontiguousarray(ends, np.int32) for ends in (edges.source, edges.target))
        self.job.set_edges(len(self.names), source, target, *edges.noise_columns())
        if with_rotations:
            self.job.set_rotations(*edges.quaternions(), edges.translations())
        self._name_nodes()

    def _name_nodes(self) -> None:
        """Messages and pictures name nodes, which the library otherwise knows by their positions alone."""
        if self.names.dtype.kind == "i" and np.array_equal(self.names, np.arange(len(self.names))):
            return
        for spell in (str, repr):
            names = [spell(label) for label in self.names.tolist()]
            if len(set(names)) == len(names):
                self.job.set_names(names)
                return

    @cached_property
    def _numbers(self) -> dict[Hashable, int]:
        return {str(name) if self.is_file else name: number for number, name in enumerate(self.names.tolist())}

    def number(self, name: Hashable, role: str) -> int:
        number = self._numbers.get(str(name) if self.is_file else name)
        if number is None and self.is_file:
            number = self._numbers.get(f"{name}.0")
        if number is None:
            raise ValueError(f"the {role} {name!r} is not a node of the graph")
        return number

    def pairs(self, pairs: Iterable[Any]) -> list[tuple[int, int]]:
        return [(self.number(a, "pair's end"), self.number(b, "pair's end")) for a, b in pairs]

    def candidates(self, graph: Any) -> _core.Job:
        """A job that holds this graph in memory, with its nodes numbered as those of the call."""
        edges = to_edges(graph, False, False)
        numbers = np.array([self.number(name, "candidate's node") for name in edges.names.tolist()], np.int32)
        job = _core.Job(plain({"repeats": self.flags.get("repeats", edges.repeats)}), None)
        job.set_edges(len(self.names), numbers[edges.source], numbers[edges.target], *edges.noise_columns())
        return job

    def poses(self, given: Any) -> str | list[list[float]] | None:
        """A file's path, or a row for each of the call's nodes that these columns have."""
        if given is None or isinstance(given, str | os.PathLike):
            return None if given is None else os.fspath(given)
        names, table = pose_rows(given)
        numbers = (self._numbers.get(str(name) if self.is_file else name) for name in names)
        if rows := [[number, *row] for number, row in zip(numbers, table.tolist(), strict=True) if number is not None]:
            return rows
        raise ValueError("none of the poses is of a node of the graph")

    def named(self, columns: dict[str, Any]) -> dict[str, Any]:
        ends = ("node", "source", "target")
        return {key: self.names[values] if key in ends else values for key, values in columns.items()}

    def page(self, title: str) -> tuple[str, str]:
        """The title and the footer of a report."""
        return title, f"syncbound {_core.version()}, seed {self.job.seed}, {self.flags}"

    def fields(self, text: str) -> dict[str, Any]:
        """A result's JSON as fields. Its warnings are also issued, where the user's code made the call."""
        fields: dict[str, Any] = json.loads(text, object_hook=nested_record)
        for warning in fields["warnings"]:
            warnings.warn(warning, RuntimeWarning, stacklevel=3)
        arguments = [f"{name}={value!r}" for name, value in self.flags.items()]
        return fields | {"run": {"version": _core.version(), "seed": self.job.seed, "arguments": arguments}}
