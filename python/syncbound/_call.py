"""What the commands share: keyword arguments and a graph in, fields out."""

import inspect
import json
import os
import warnings
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _core
from ._graphs import (
    MATRIX_COLUMNS,
    MOTION_COLUMNS,
    NOISE_COLUMNS,
    measured_axes,
    pose_columns,
    to_edges,
    triangle_columns,
)
from ._nodes import Nodes
from ._options import FILE_OPTIONS, Keywords
from ._records import Floats, nested_record

Path = str | os.PathLike[str]
Progress = Callable[[str, float], object] | None


class Options(Keywords, total=False):
    """The command's flags. With a graph in memory, the noise may also have one value for each edge."""

    anchors: Iterable[Hashable] | int | os.PathLike[str] | None
    soft_anchors: Mapping[Any, float] | Path | None
    protect: Path | Iterable[Any] | None
    vertices: Any
    priors: Any
    progress: Progress


@dataclass(frozen=True)
class Kept:
    """What a Problem holds. Its flags and its progress are the defaults of each call."""

    problem: _core.KeptProblem
    nodes: Nodes
    flags: dict[str, Any]
    progress: Progress


NO_GRAPH = object()


def plain(name: str, value: Any) -> Any:
    """As the library takes an option."""
    if name.endswith("columns") and not isinstance(value, str):
        return ",".join(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.item() if hasattr(value, "item") and np.size(value) == 1 else value


def paths_of(graph: Any) -> list[bytes]:
    """The files of a graph that is a path or a list of paths, or else none."""
    listed = list(graph) if isinstance(graph, list | tuple) else [graph]
    if not all(isinstance(item, str | bytes | os.PathLike) for item in listed):
        return []
    for path in listed:
        os.stat(path)
    return [os.fsencode(path) for path in listed]


def floats(name: str, values: Any, rows: int | None = None, noun: str = "edges") -> Floats:
    try:
        column = np.ascontiguousarray(values, np.float64)
    except (TypeError, ValueError) as error:
        raise type(error)(f"{name} must be numbers: {error}") from None
    if column.shape != (len(column) if rows is None else rows,):
        raise ValueError(f"{name} has the shape {column.shape}, but there are {rows or len(column)} {noun}")
    return column


def warn_caller(message: str) -> None:
    """Issues it where the user's code made the call."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RuntimeWarning, stacklevel=level)


class Call:
    def __init__(self, command: str, graph: Any, options: Mapping[str, Any], **own: Any) -> None:
        """`own` are the options of one command alone. Those that may be a file or a table are passed as they came."""
        if unknown := options.keys() - Options.__annotations__.keys():
            raise TypeError(f"unexpected keyword argument '{min(unknown)}'")
        given: dict[str, Any] = {name: value for name, value in {**options, **own}.items() if value is not None}
        kept: Kept | None = getattr(graph, "_kept", None)
        self.progress: Progress = given.pop("progress", kept and kept.progress)
        # One anchor's name is text too, so a file of them must be a Path.
        tables = {
            name: given.pop(name)
            for name in TABLES.keys() & given.keys()
            if not isinstance(given[name], os.PathLike if name == "anchors" else str | os.PathLike)
            or name in ("vertices", "priors")
        }
        per_edge = {name: given.pop(name) for name in NOISE_COLUMNS if np.ndim(given.get(name, 0)) > 0}
        flags = {name: plain(name, value) for name, value in given.items()}
        paths = paths_of(graph)
        is_in_memory = not (kept or paths or graph is NO_GRAPH)
        if per_edge and not is_in_memory:
            raise ValueError(f"{min(per_edge)} can have a value for each edge only with a graph in memory")
        # One level for all would replace the inliers' own column too.
        level: dict[str, Any] = {
            name: flags.pop(name) for name in ("kappa", "sigma_deg") if name in flags and "inlier" in per_edge
        }
        self.flags = (kept.flags if kept else {}) | {name: flags[name] for name in flags if name not in own}
        self.job = _core.Job(command, flags, self.progress, kept.problem if kept else None)
        self.nodes = kept.nodes if kept else Nodes(np.empty(0))
        if paths:
            self.nodes = Nodes.of_file(self.job.read(paths, command == "fit"))
        if is_in_memory:
            self._take_edges(graph, per_edge, level, with_rotations=command == "fit" or flags.get("model") == "pose")
        for name in sorted(tables):
            self.set_table(name, TABLES[name](self.nodes, tables[name]))

    def _take_edges(self, graph: Any, per_edge: dict[str, Any], level: dict[str, Any], *, with_rotations: bool) -> None:
        if misplaced := self.flags.keys() & FILE_OPTIONS:
            raise ValueError(f"{min(misplaced)} says how to read a file, and this graph is in memory")
        noise_is_given = bool({*self.flags, *per_edge, *level} & {"kappa", "sigma_deg", "weight"})
        edges = to_edges(graph, noise_is_given, with_rotations)
        if len(edges.names) >= 2**31:
            raise ValueError(f"the graph has {len(edges.names)} nodes; the limit is 2^31 - 1")
        noise = per_edge | {name: np.full(len(edges.source), value) for name, value in level.items()}
        passed_over: tuple[str, ...] = NOISE_COLUMNS + MATRIX_COLUMNS if noise.keys() - {"inlier"} else ()
        if "information" in edges.columns and "information" not in passed_over:
            edges.columns |= triangle_columns(edges.columns.pop("information"), measured_axes(edges.columns, "t"))
        elif not with_rotations:
            passed_over += MOTION_COLUMNS
        columns = {name: values for name, values in edges.columns.items() if name not in passed_over} | noise
        self.nodes = Nodes(edges.names)
        source, target = (np.ascontiguousarray(ends, np.int32) for ends in (edges.source, edges.target))
        self.job.set_edges(len(edges.names), source, target, edges.are_independent, self.nodes.labels())
        self.job.set_table("graph", {name: floats(name, values, len(source)) for name, values in columns.items()})

    def set_table(self, name: str, columns: Mapping[str, Any]) -> None:
        self.job.set_table(name, {key: floats(f"{name}/{key}", values) for key, values in columns.items()})

    def run(self) -> tuple[dict[str, Any], dict[str, dict[str, Any]], str | None]:
        """The fields of the result's JSON, its tables with the nodes' names, and any page. It issues the warnings."""
        text, tables, html = self.job.run([f"{name}={value!r}" for name, value in self.flags.items()])
        fields: dict[str, Any] = json.loads(text, object_hook=nested_record)
        # JSON has no infinity.
        fields |= {name: np.inf for name in ("rms_angle_deg", "rms_position") if fields.get(name, 0) is None}
        if "axis_variance" in fields:
            fields["axis_variance"] = [np.inf if value is None else value for value in fields["axis_variance"]]
        for warning in fields.get("warnings", ()):
            warn_caller(warning)
        for table in tables.values() if len(self.nodes.names) > 0 else ():
            table |= {name: self.nodes.names[column] for name, column in table.items() if column.dtype == np.int32}
        return fields, tables, str(html, errors="replace") or None


def measurement_table(nodes: Nodes, graph: Any, role: str) -> dict[str, Any]:
    """A graph in memory among these nodes."""
    edges = to_edges(graph, False, False)
    numbers = nodes.numbers(edges.names.tolist(), role)
    noise = {
        name: floats(name, edges.columns[name], len(edges.source)) for name in NOISE_COLUMNS if name in edges.columns
    }
    if "information" in edges.columns:
        noise = triangle_columns(edges.columns["information"], measured_axes(edges.columns, "t"))
    return {"source": numbers[edges.source], "target": numbers[edges.target], **noise}


def pose_table(nodes: Nodes, given: Any) -> dict[str, Any]:
    """Those of the rows whose nodes the graph has."""
    names, columns = pose_columns(given)
    numbers = nodes.find(names.tolist())
    if not np.any(is_known := numbers >= 0):
        raise ValueError("none of the poses is of a node of the graph")
    known = {name: floats(name, values, len(names), "nodes")[is_known] for name, values in columns.items()}
    return {"node": numbers[is_known], **known}


def pose_prior_table(nodes: Nodes, given: Any) -> dict[str, Any]:
    names, columns = pose_columns(given)
    if "information" not in given:
        raise ValueError("priors need the column `information`, with a matrix for each")
    matrices = triangle_columns(given["information"], measured_axes(columns, ""))
    return {"node": nodes.numbers(names.tolist(), "prior's node"), **columns, **matrices}


def prior_table(nodes: Nodes, given: Any) -> dict[str, Any]:
    if not hasattr(given, "items"):
        raise TypeError(f"soft_anchors must be a path or a mapping from nodes to kappas, not {type(given)}")
    priors = dict(given.items())
    return {"node": nodes.numbers(list(priors), "soft anchor"), "kappa": list(priors.values())}


# The options that name a file, and how each becomes columns where it is given in memory.
TABLES: dict[str, Callable[[Nodes, Any], Mapping[str, Any]]] = {
    "anchors": Nodes.anchors,
    "soft_anchors": prior_table,
    "protect": lambda nodes, given: nodes.pairs(given, "protect"),
    "pairs": lambda nodes, given: nodes.pairs(given, "pairs"),
    "candidates": lambda nodes, given: measurement_table(nodes, given, "candidate's node"),
    "truth": pose_table,
    "anchor_poses": pose_table,
    "vertices": pose_table,
    "priors": pose_prior_table,
}
