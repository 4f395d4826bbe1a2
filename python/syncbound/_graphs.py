"""Graphs in memory, as numbered edges. SciPy and NetworkX are recognised without importing them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._records import AXES, Names

NOISE_COLUMNS = ("weight", "kappa", "sigma_deg", "inlier")
QUATERNION_COLUMNS = ("qw", "qx", "qy", "qz")
ROTATION_COLUMNS = (*QUATERNION_COLUMNS, "angle_deg", "angle_rad")
MOTION_COLUMNS = (*ROTATION_COLUMNS, "tx", "ty", "tz")
WORLD_COLUMNS = ("ixx", "ixy", "ixz", "iyy", "iyz", "izz")
MATRIX_COLUMNS = (*WORLD_COLUMNS, "information")


@dataclass
class Edges:
    names: Names
    source: NDArray[Any]
    target: NDArray[Any]
    columns: dict[str, Any] = field(default_factory=dict)
    are_independent: bool = False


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
    optional = NOISE_COLUMNS + MOTION_COLUMNS + MATRIX_COLUMNS
    if not {"source", "target"} <= set(columns) <= {"source", "target", *optional}:
        raise ValueError(f"the columns are {list(columns)}; they must be source, target and any of {optional}")
    source, target = exact_names(columns["source"]), exact_names(columns["target"])
    if len(source) != len(target):
        raise ValueError(f"there are {len(source)} sources but {len(target)} targets")
    names, numbers = np.unique(np.concatenate([source, target]), return_inverse=True)
    rest = {name: columns[name] for name in optional if name in columns}
    return Edges(names, numbers[: len(source)], numbers[len(source) :], rest)


def pose_columns(given: Any) -> tuple[Names, dict[str, Any]]:
    """The nodes of these columns, and their rotations with any positions."""
    keys = given.keys() if hasattr(given, "keys") else ()
    columns = {name: given[name] for name in keys if given[name] is not None}
    if "node" not in columns:
        raise ValueError("poses are columns with `node`, a rotation, and perhaps x, y and z")
    kinds = (*(QUATERNION_COLUMNS if "qw" in columns else ROTATION_COLUMNS), "x", "y", "z")
    return exact_names(columns["node"]), {name: columns[name] for name in kinds if name in columns}


def triangle_columns(information: Any, axes: tuple[str, ...]) -> dict[str, Any]:
    """The upper triangles of a matrix over these axes for each row."""
    matrices = np.asarray(information, np.float64)
    if matrices.ndim != 3 or matrices.shape[1:] != (len(axes), len(axes)):
        raise ValueError(f"information has the shape {matrices.shape}; each row needs a matrix over {', '.join(axes)}")
    scales = np.sqrt(np.abs(np.einsum("nii->ni", matrices)))
    is_skew = np.abs(matrices - matrices.transpose(0, 2, 1)) > 1e-4 * scales[:, :, None] * scales[:, None, :]
    if is_skew.any():
        raise ValueError(f"the information matrix of row {np.argwhere(is_skew)[0, 0]} (from 0) is not symmetric")
    return {f"{axes[i]}_{axes[j]}": matrices[:, i, j] for i, j in zip(*np.triu_indices(len(axes)), strict=True)}


def measured_axes(columns: Collection[str], position: str) -> tuple[str, ...]:
    """Those that a table has values for. `position` comes before x, y and z in the names of its columns."""
    is_planar = "angle_deg" in columns or "angle_rad" in columns
    turns = ("rz",) if is_planar else AXES[3:] if "qw" in columns else ()
    return (*(axis for axis in AXES[: 2 if is_planar else 3] if position + axis in columns), *turns)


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
    has_matrices = graph.is_directed() and any("information" in data for _, _, data in rows)
    wanted = (() if noise_is_given else NOISE_COLUMNS) + (MOTION_COLUMNS if with_rotations or has_matrices else ())
    wanted += MATRIX_COLUMNS if has_matrices else WORLD_COLUMNS
    return Edges(names_of(numbers), ends[:, 0], ends[:, 1], attributes(rows, wanted), not graph.is_directed())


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
