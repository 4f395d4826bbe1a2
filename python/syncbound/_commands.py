"""One function for each command."""

import json
import os
from collections.abc import Iterable, Sequence
from typing import Any, Literal, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._call import NO_GRAPH, Call, Options, plain
from ._options import Defaults
from ._records import (
    AnchorPlan,
    Bound,
    Device,
    EdgeBounds,
    EdgePlan,
    Embedding,
    Fit,
    Floats,
    InlierPlan,
    NodeBounds,
    PairBounds,
    Poses,
    Residuals,
    Rotations,
    Simulation,
    nested_record,
)


def bound(
    graph: Any,
    *,
    nodes: bool = True,
    edges: bool = False,
    pairs: Iterable[Any] | None = None,
    **options: Unpack[Options],
) -> Bound:
    """The best accuracy that any unbiased method can reach. On a large graph, `nodes=False` is quicker."""
    call = Call(graph, options)
    ends = None if pairs is None else call.pairs(pairs)
    text, tables = call.job.bound(nodes, edges, ends)
    kinds = {"nodes": NodeBounds, "edges": EdgeBounds, "pairs": PairBounds}
    return Bound(**call.fields(text), **{key: kinds[key](**call.named(table)) for key, table in tables.items()})


def report(graph: Any, *, title: str = "", **options: Unpack[Options]) -> str:
    """One self-contained HTML page with pictures."""
    call = Call(graph, options)
    text, extra = call.job.report(call.page(title))
    call.fields(text)
    return str(extra["html"], errors="replace")


def fit(
    graph: Any,
    *,
    density: Literal["auto", "langevin", "mixture"] = "auto",
    out: str | os.PathLike[str] = "",
    poses: bool | str | os.PathLike[str] = False,
    truth: Any = None,
    anchor_poses: Any = None,
    report: bool = False,
    title: str = "",
    **options: Unpack[Options],
) -> Fit:
    """The noise and the rotations that fit the measured rotations best, and the bound under that noise.

    `out` is a file for the graph without its outliers. `poses` is True, or a file to write them to as well. `truth`
    and `anchor_poses` are each a file or columns, of rotations as in `Rotations` or of poses as in `Poses`.
    """
    call = Call(graph, options, with_rotations=True)
    text, arrays = call.job.fit(
        call.page(title) if report else None,
        density,
        os.fspath(out),
        os.fspath(poses) if isinstance(poses, str | os.PathLike) else "" if poses else None,
        call.poses(truth),
        call.poses(anchor_poses),
    )
    kinds = {"nodes": NodeBounds, "rotations": Rotations, "residuals": Residuals, "poses": Poses}
    tables = {key: kind(**call.named(arrays[key])) for key, kind in kinds.items() if key in arrays}
    return Fit(**call.fields(text), **tables, html=str(arrays["html"], errors="replace") if report else None)


def embed(
    graph: Any, rank: int = Defaults.rank, *, eigen_tol: float = Defaults.eigen_tol, **options: Unpack[Options]
) -> Embedding:
    """The commute-time embedding, with a row of `coordinates` for each `node`."""
    call = Call(graph, options, rank=rank, eigen_tol=eigen_tol)
    text, arrays = call.job.embed()
    fields = call.fields(text) | call.named(arrays)
    fields["eigenvalues"] = np.array(fields["eigenvalues"])
    fields["coordinates"] = fields["coordinates"].reshape(-1, rank)
    return Embedding(**fields)


def plan_inliers(
    graph: Any = None,
    *,
    target_mse: float,
    node_count: int | None = None,
    density: float | None = None,
    **options: Unpack[Options],
) -> InlierPlan:
    """The smallest inlier probability that meets the target, on a graph or on a random one of this size."""
    design: dict[str, Any] = {"target_mse": target_mse, "node_count": node_count, "density": density}
    call = Call(NO_GRAPH if graph is None else graph, options, **design)
    return InlierPlan(**call.fields(call.job.plan_inliers(graph is not None)[0]))


def plan_anchors(graph: Any, count: int = Defaults.count, **options: Unpack[Options]) -> AnchorPlan:
    """Where `count` more anchors lower the bound most."""
    call = Call(graph, options, count=count)
    fields = call.fields(call.job.plan_anchors()[0])
    fields["anchors"] = call.names[[int(number) for number in fields["anchors"]]].tolist()
    return AnchorPlan(**fields)


def plan_edges(
    graph: Any,
    *,
    add: int | None = None,
    candidates: Any = None,
    candidate_columns: Sequence[str] | None = None,
    candidate_knn: int | None = None,
    candidate_radius: float | None = None,
    keep: int | None = None,
    out: str | os.PathLike[str] = "",
    report: bool = False,
    title: str = "",
    **options: Unpack[Options],
) -> EdgePlan:
    """The `add` candidates that lower the bound most, or the `keep` pairs to keep besides the protected ones.

    `candidates` is a graph in any form. `protect` is pairs, a file of them, or "odometry".
    """
    own: dict[str, Any] = {
        "add": add,
        "keep": keep,
        "candidate_knn": candidate_knn,
        "candidate_radius": candidate_radius,
    }
    if candidate_columns is not None:
        own["candidate_columns"] = (
            candidate_columns if isinstance(candidate_columns, str) else ",".join(candidate_columns)
        )
    if isinstance(candidates, str | os.PathLike):
        own["candidates"], candidates = os.fspath(candidates), None
    call = Call(graph, options, **own)
    text, arrays = call.job.plan_edges(
        os.fspath(out),
        None if candidates is None else call.candidates(candidates),
        call.page(title) if report else None,
    )
    edges = list(zip(call.names[arrays["source"]].tolist(), call.names[arrays["target"]].tolist(), strict=True))
    fields = call.fields(text)
    fields["edges"] = edges
    return EdgePlan(**fields, html=str(arrays["html"], errors="replace") if report else None)


def simulate(
    graph: Any,
    trials: int = Defaults.trials,
    estimator: Literal["eig", "mle", "lud"] = Defaults.estimator,
    **options: Unpack[Options],
) -> Simulation:
    """The error of an estimator on simulated measurements, beside the bound."""
    call = Call(graph, options, trials=trials, estimator=estimator)
    return Simulation(**call.fields(call.job.simulate()[0]))


@overload
def weight(kappa: float, inlier: float = 1, outlier_kappa: float = 0, *, dim: int = 3) -> float: ...
@overload
def weight(
    kappa: ArrayLike, inlier: ArrayLike = 1, outlier_kappa: ArrayLike = 0, *, dim: int = 3
) -> Floats | float: ...
def weight(kappa: ArrayLike, inlier: ArrayLike = 1, outlier_kappa: ArrayLike = 0, *, dim: int = 3) -> Floats | float:
    """The information that a measurement carries. Arrays are broadcast."""
    kappas, inliers, outlier_kappas = np.broadcast_arrays(kappa, inlier, outlier_kappa)
    columns = (np.array(column, np.float64).ravel() for column in (kappas, inliers, outlier_kappas))
    weights = _core.Job({}, None).weigh(dim, *columns)
    return weights.reshape(kappas.shape) if kappas.ndim > 0 else float(weights[0])


def generate(
    family: str, node_count: int | None = None, *, scale: float = 1, seed: int = Defaults.seed
) -> dict[str, NDArray[Any]]:
    """A seeded example graph, as columns that the other functions take."""
    return _core.Job(plain({"node_count": node_count, "scale": scale, "seed": seed}), None).generate(family)


def devices() -> list[Device]:
    """What can run here, and why not."""
    listed: list[Device] = json.loads(_core.devices(), object_hook=nested_record)
    return listed
