"""Graphs in memory, as numbered edges. SciPy and NetworkX are recognised without importing them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._records import Floats, Names

NOISE_COLUMNS = ("weight", "kappa", "sigma_deg", "inlier")
QUATERNION_COLUMNS = ("qw", "qx", "qy", "qz")
ROTATION_COLUMNS = (*QUATERNION_COLUMNS, "angle_deg", "angle_rad")
TRANSLATION_COLUMNS = ("tx", "ty", "tz")


@dataclass
class Edges:
    names: Names
    source: NDArray[Any]
    target: NDArray[Any]
    noise: dict[str, Any] = field(default_factory=dict)
    repeats: str | None = None
    rotation: dict[str, Any] = field(default_factory=dict)
    translation: dict[str, Any] = field(default_factory=dict)

    def noise_columns(self) -> tuple[Floats, Floats, Floats]:
        """Weight, kappa and inlier, each empty if it is not given."""
        columns = {name: self._column(name, values) for name, values in self.noise.items()}
        if len(columns.keys() - {"inlier"}) > 1:
            raise ValueError(f"the edges have {' and '.join(sorted(columns))}; give one of weight, kappa and sigma_deg")
        if "sigma_deg" in columns:
            if not np.all((columns["sigma_deg"] > 0) & np.isfinite(columns["sigma_deg"])):
                raise ValueError("every sigma_deg must be positive and finite")
            columns["kappa"] = 0.5 / np.radians(columns["sigma_deg"]) ** 2
        none = np.empty(0)
        return columns.get("weight", none), columns.get("kappa", none), columns.get("inlier", none)

    def quaternions(self) -> tuple[Floats, int]:
        """The four parts of each row's rotation in turn, and the dimension."""
        columns = {name: self._column(name, values) for name, values in self.rotation.items()}
        if columns.keys() == set(QUATERNION_COLUMNS):
            return np.column_stack([columns[name] for name in QUATERNION_COLUMNS]).ravel(), 3
        if list(columns) not in (["angle_deg"], ["angle_rad"]):
            raise ValueError("the edges need rotations: all of qw, qx, qy and qz, or one of angle_deg and angle_rad")
        halves = (np.radians(columns["angle_deg"]) if "angle_deg" in columns else columns["angle_rad"]) / 2
        if not np.all(np.isfinite(halves)):
            raise ValueError("every angle must be finite")
        return np.column_stack([np.cos(halves), 0 * halves, 0 * halves, np.sin(halves)]).ravel(), 2

    def translations(self) -> Floats:
        """The three parts of each row's translation in turn, or none."""
        if not self.translation:
            return np.empty(0)
        if not {"tx", "ty"} <= self.translation.keys():
            raise ValueError("a translation needs both tx and ty")
        given = {"tz": np.zeros(len(self.source))} | self.translation
        return np.column_stack([self._column(name, given[name]) for name in TRANSLATION_COLUMNS]).ravel()

    def _column(self, name: str, given: Any) -> Floats:
        values = np.ascontiguousarray(given, np.float64)
        if values.shape != self.source.shape:
            raise ValueError(f"{name} has the shape {values.shape}, but there are {len(self.source)} edges")
        return values


def names_of(labels: Collection[Any]) -> Names:
    """Integers as such, and anything else, tuples included, as objects."""
    is_integer = all(isinstance(label, int | np.integer) and -(2**63) <= label < 2**63 for label in labels)
    return np.fromiter(labels, np.int64 if is_integer else object, len(labels))


def exact_names(ends: Any) -> Names:
    names = np.asarray(ends)
    if names.ndim != 1:
        raise ValueError(f"source and target must be one-dimensional, and one has the shape {names.shape}")
    if names.dtype.kind == "f":
        if not np.all((names == np.round(names)) & (np.abs(names) < 2 ** (np.finfo(names.dtype).nmant + 1))):
            raise ValueError("nodes given as floats must be whole and small enough to be exact; give integer arrays")
        return names.astype(np.int64)
    # NumPy would join unsigned and signed integers as floats.
    if names.dtype == np.uint64:
        return names.astype(np.int64 if names.max(initial=0) < 2**63 else object)
    return names


def from_columns(columns: Mapping[str, Any]) -> Edges:
    optional = NOISE_COLUMNS + ROTATION_COLUMNS + TRANSLATION_COLUMNS
    if not {"source", "target"} <= set(columns) <= {"source", "target", *optional}:
        raise ValueError(f"the columns are {list(columns)}; they must be source, target and any of {optional}")
    source, target = exact_names(columns["source"]), exact_names(columns["target"])
    if len(source) != len(target):
        raise ValueError(f"there are {len(source)} sources but {len(target)} targets")
    names, numbers = np.unique(np.concatenate([source, target]), return_inverse=True)
    noise = {name: columns[name] for name in NOISE_COLUMNS if name in columns}
    rotation = {name: columns[name] for name in ROTATION_COLUMNS if name in columns}
    translation = {name: columns[name] for name in TRANSLATION_COLUMNS if name in columns}
    return Edges(names, numbers[: len(source)], numbers[len(source) :], noise, None, rotation, translation)


def pose_rows(given: Any) -> tuple[list[Any], Floats]:
    """The nodes of these columns, each with a quaternion from its frame to the world, and a position or NaN."""
    keys = given.keys() if hasattr(given, "keys") else ()
    columns = {name: given[name] for name in keys if given[name] is not None}
    if "node" not in columns:
        raise ValueError("poses are a path, or columns with `node`, a rotation, and perhaps x, y and z")
    nodes = exact_names(columns["node"])
    kinds = QUATERNION_COLUMNS if "qw" in columns else ROTATION_COLUMNS
    rotation = {name: columns[name] for name in kinds if name in columns}
    position = {f"t{axis}": columns[axis] for axis in "xyz" if axis in columns}
    rows = Edges(nodes, nodes, nodes, rotation=rotation, translation=position)
    quaternions = rows.quaternions()[0].reshape(-1, 4)
    if position:
        return nodes.tolist(), np.column_stack([quaternions, rows.translations().reshape(-1, 3)])
    return nodes.tolist(), np.column_stack([quaternions * [1, -1, -1, -1], np.full((len(nodes), 3), np.nan)])


def from_rows(rows: Any) -> Edges:
    # As objects, a list keeps large integers and text apart from its weights.
    table = rows if isinstance(rows, np.ndarray) else np.array(rows, object)
    if table.dtype.names:
        return from_columns({name: table[name] for name in table.dtype.names})
    if table.ndim != 2 or table.shape[1] not in (2, 3):
        raise ValueError(
            f"the edges have the shape {table.shape}; they must be rows of source, target and perhaps weight "
            "(pass an adjacency matrix as a SciPy sparse one)"
        )
    columns = [column.tolist() if column.dtype == object else column for column in np.asarray(table).T]
    return from_columns(dict(zip(("source", "target", "weight"), columns, strict=False)))


def from_sparse(matrix: Any) -> Edges:
    """An adjacency matrix or a Laplacian: the weights are the magnitudes off the diagonal."""
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"the matrix has the shape {matrix.shape}; it must be square")
    entries = matrix.tocsr().tocoo(copy=True)
    if not getattr(matrix, "has_canonical_format", False):
        entries.sum_duplicates()
    kept = entries.row != entries.col
    return Edges(np.arange(matrix.shape[0]), entries.row[kept], entries.col[kept], {"weight": abs(entries.data[kept])})


def attributes(rows: list[Any], names: tuple[str, ...]) -> dict[str, Any]:
    columns = {name: [data[name] for _, _, data in rows if name in data] for name in names}
    for name, values in columns.items():
        if 0 < len(values) < len(rows):
            raise ValueError(f"only {len(values)} of {len(rows)} edges have the attribute '{name}'; give it to all")
    return {name: values for name, values in columns.items() if values}


def from_networkx(graph: Any, noise_is_given: bool, with_rotations: bool) -> Edges:
    if with_rotations and not graph.is_directed():
        raise ValueError("a measured rotation has a direction, which this graph does not keep; give a DiGraph")
    numbers = {node: number for number, node in enumerate(graph)}
    rows = list(graph.edges(data=True))
    ends = np.array([(numbers[source], numbers[target]) for source, target, _ in rows], np.int32).reshape(-1, 2)
    noise = attributes(rows, () if noise_is_given else NOISE_COLUMNS)
    rotation = attributes(rows, ROTATION_COLUMNS if with_rotations else ())
    translation = attributes(rows, TRANSLATION_COLUMNS if with_rotations else ())
    repeats = None if graph.is_directed() else "sum"
    return Edges(names_of(numbers), ends[:, 0], ends[:, 1], noise, repeats, rotation, translation)


def to_edges(graph: Any, noise_is_given: bool, with_rotations: bool) -> Edges:
    if hasattr(graph, "tocsr"):
        return from_sparse(graph)
    if hasattr(graph, "is_multigraph"):
        return from_networkx(graph, noise_is_given, with_rotations)
    if hasattr(graph, "keys"):
        return from_columns({name: graph[name] for name in graph})
    if isinstance(graph, tuple) and len(graph) in (2, 3) and not isinstance(graph[0], tuple):
        return from_columns(dict(zip(("source", "target", "weight"), graph, strict=False)))
    if isinstance(graph, np.ndarray | list | tuple):
        return from_rows(graph)
    raise TypeError(f"a graph is a path, edge arrays, a SciPy sparse matrix or a NetworkX graph, not {type(graph)}")
