"""One function for each command."""

import os
from collections.abc import Iterable, Sequence
from typing import Any, Literal, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._call import NO_GRAPH, Call, Options, Path
from ._options import Defaults, General
from ._records import (
    AnchorPlan,
    Bound,
    Device,
    EdgePlan,
    Embedding,
    Fit,
    Floats,
    InlierPlan,
    SelfTest,
    Simulation,
    table_records,
)


def bound(
    graph: Any,
    *,
    nodes: bool | Path = True,
    edges: bool = False,
    pairs: Iterable[Any] | Path | None = None,
    covariances: bool = False,
    frame: Literal["world", "body"] = Defaults.frame,
    **options: Unpack[Options],
) -> Bound:
    """The best accuracy that any unbiased method can reach. On a large graph, `nodes=False` is quicker.

    A path for `nodes` writes them too. One that ends in .star or .cs gets the input's particles with their bounds.
    """
    outputs = {
        "nodes": nodes if isinstance(nodes, str | os.PathLike) else bool(nodes),
        "edges": bool(edges),
        "covariances": bool(covariances),
    }
    fields, tables, _ = Call("bound", graph, options, pairs=pairs, frame=frame, **outputs).run()
    return Bound(**fields, **table_records(tables))


def report(graph: Any, *, title: str = "", **options: Unpack[Options]) -> str:
    """One self-contained HTML page with pictures."""
    return Call("bound", graph, options, report=True, title=title).run()[2] or ""


def fit(
    graph: Any,
    *,
    density: Literal["auto", "langevin", "mixture"] = "auto",
    out: Path = "",
    poses: bool | Path = False,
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
    outputs = {"nodes": True, "rotations": True, "out": out, "poses": poses, "report": bool(report), "title": title}
    call = Call("fit", graph, options, density=density, truth=truth, anchor_poses=anchor_poses, **outputs)
    fields, tables, html = call.run()
    return Fit(**fields, **table_records(tables), html=html)


def embed(
    graph: Any, rank: int = Defaults.rank, *, eigen_tol: float = Defaults.eigen_tol, **options: Unpack[Options]
) -> Embedding:
    """The commute-time embedding, with a row of `coordinates` for each `node`."""
    fields, tables, _ = Call("embed", graph, options, rank=rank, eigen_tol=eigen_tol).run()
    fields["eigenvalues"] = np.array(fields["eigenvalues"])
    node, *axes = tables["coordinates"].values()
    return Embedding(
        **fields, node=node, coordinates=np.column_stack(axes), fiedler_vector=tables["fiedler"]["fiedler"]
    )


def plan_inliers(
    graph: Any = None,
    *,
    target_mse: float | None = None,
    target_deg: float | None = None,
    node_count: int | None = None,
    density: float | None = None,
    **options: Unpack[Options],
) -> InlierPlan:
    """The smallest inlier probability that meets the target, on a graph or on a random one of this size."""
    design: dict[str, Any] = {"target_mse": target_mse, "target_deg": target_deg}
    design |= {"node_count": node_count, "density": density}
    return InlierPlan(**Call("plan inliers", NO_GRAPH if graph is None else graph, options, **design).run()[0])


def plan_anchors(
    graph: Any,
    count: int | None = None,
    *,
    target_mse: float | None = None,
    target_deg: float | None = None,
    target_position: float | None = None,
    objective: Literal["auto", "rotation", "position"] = "auto",
    **options: Unpack[Options],
) -> AnchorPlan:
    """Where `count` more anchors lower the bound most, or the fewest that reach a target. By default it is one."""
    targets: dict[str, Any] = {"target_mse": target_mse, "target_deg": target_deg, "target_position": target_position}
    fields, tables, _ = Call("plan anchors", graph, options, count=count, objective=objective, **targets).run()
    fields["anchors"] = tables["anchors"]["node"].tolist()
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
    target_mse: float | None = None,
    target_deg: float | None = None,
    target_position: float | None = None,
    objective: Literal["auto", "rotation", "position"] = "auto",
    out: Path = "",
    report: bool = False,
    title: str = "",
    **options: Unpack[Options],
) -> EdgePlan:
    """The `add` candidates that lower the bound most, or the `keep` pairs to keep besides the protected ones.

    `candidates` is a graph in any form. `protect` is pairs, a file of them, or "odometry". A target asks for the
    fewest that reach it, which are added if there are candidates and else kept.
    """
    fields, tables, html = Call(
        "plan edges",
        graph,
        options,
        add=add,
        candidates=candidates,
        candidate_columns=candidate_columns,
        candidate_knn=candidate_knn,
        candidate_radius=candidate_radius,
        keep=keep,
        target_mse=target_mse,
        target_deg=target_deg,
        target_position=target_position,
        objective=objective,
        out=out,
        report=bool(report),
        title=title,
    ).run()
    edges = list(zip(tables["edges"]["source"].tolist(), tables["edges"]["target"].tolist(), strict=True))
    return EdgePlan(**fields, edges=edges, html=html)


def simulate(
    graph: Any,
    trials: int = Defaults.trials,
    estimator: Literal["eig", "mle", "lud"] = Defaults.estimator,
    **options: Unpack[Options],
) -> Simulation:
    """The error of an estimator on simulated measurements, beside the bound."""
    return Simulation(**Call("simulate", graph, options, trials=trials, estimator=estimator).run()[0])


@overload
def weight(
    kappa: float | None = None,
    inlier: float = 1,
    outlier_kappa: float = 0,
    *,
    sigma_deg: float | None = None,
    dim: int = 3,
    **options: Unpack[General],
) -> float: ...
@overload
def weight(
    kappa: ArrayLike | None = None,
    inlier: ArrayLike = 1,
    outlier_kappa: ArrayLike = 0,
    *,
    sigma_deg: ArrayLike | None = None,
    dim: int = 3,
    **options: Unpack[General],
) -> Floats | float: ...
def weight(
    kappa: ArrayLike | None = None,
    inlier: ArrayLike = 1,
    outlier_kappa: ArrayLike = 0,
    *,
    sigma_deg: ArrayLike | None = None,
    dim: int = 3,
    **options: Unpack[General],
) -> Floats | float:
    """The information that a measurement carries. Arrays are broadcast."""
    given = {"kappa": kappa, "sigma_deg": sigma_deg, "inlier": inlier, "outlier_kappa": outlier_kappa}
    noises = {name: values for name, values in given.items() if values is not None}
    columns = np.broadcast_arrays(*noises.values())
    call = Call("weight", NO_GRAPH, options, dim=dim)
    call.set_table("noises", {name: column.ravel() for name, column in zip(noises, columns, strict=True)})
    weights: Floats = call.run()[1]["weights"]["weight"]
    return weights.reshape(columns[0].shape) if columns[0].ndim > 0 else float(weights[0])


def generate(
    family: str, node_count: int | None = None, *, scale: float = 1, **options: Unpack[General]
) -> dict[str, NDArray[Any]]:
    """A seeded example graph, as columns that the other functions take."""
    size = {"scale": scale} if node_count is None else {"node_count": node_count}
    return Call("generate", NO_GRAPH, options, family=family, **size).run()[1]["graph"]


def devices() -> list[Device]:
    """What can run here, and why not."""
    listed: list[Device] = Call("devices", NO_GRAPH, {}).run()[0]["devices"]
    return listed


def self_test(**options: Unpack[General]) -> SelfTest:
    """Checks every kernel and whole bounds on a GPU, or on the `device` that is named."""
    return SelfTest(**Call("devices", NO_GRAPH, options, self_test=True).run()[0])
