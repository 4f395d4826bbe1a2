"""Results. Their fields are the keys of the command's JSON and the columns of its CSV files."""

from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Names = NDArray[Any]
AXES = ("x", "y", "z", "rx", "ry", "rz")
Caveat = Literal["no_scale", "weak_nodes", "outlier_floor", "curvature", "shared_noise", "undetermined"]


@dataclass(frozen=True)
class Record:
    """Also reads like the JSON: `result["mse"]["value"]` is `result.mse.value`, and `dict(result)` works."""

    def keys(self) -> list[str]:
        return [member.name for member in fields(self)]

    def __contains__(self, key: object) -> bool:
        return key in self.keys()

    def __getitem__(self, key: str) -> Any:
        if key not in self:
            raise KeyError(key)
        return getattr(self, key)


@dataclass(frozen=True)
class Estimate(Record):
    """A value and the half-width of its 95% interval, which is 0 for an exact result."""

    value: float
    half_width: float


@dataclass(frozen=True)
class ViewCost(Record):
    """For common lines: the bound that even views would give, and the axis that is known worst."""

    even_mse: Estimate
    worst_axis: list[float]
    worst_axis_share: float


@dataclass(frozen=True)
class DensityPart(Record):
    share: float
    kappa: float


@dataclass(frozen=True)
class GraphCounts(Record):
    nodes: int
    edges: int
    components: int
    anchors: int
    unreachable_nodes: int


@dataclass(frozen=True)
class RotationBounds(Record):
    mse: Floats
    half_width: Floats
    mse_curved: Floats
    rms_angle_deg: Floats
    _: KW_ONLY
    position_mse: Floats | None = None
    position_half_width: Floats | None = None
    rms_position: Floats | None = None


@dataclass(frozen=True)
class Covariances(Record):
    """A matrix over the result's `axes` for each node."""

    node: Names
    covariance: Floats


@dataclass(frozen=True)
class NodeBounds(RotationBounds):
    node: Names
    anchor: NDArray[np.bool_]


@dataclass(frozen=True)
class PairBounds(RotationBounds):
    source: Names
    target: Names
    commute_time: Floats
    covariance: Floats | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class EdgeBounds(PairBounds):
    weight: Floats
    leverage: Floats


@dataclass(frozen=True)
class Rotations(Record):
    """A rotation in the plane is about z, and also has its angle."""

    node: Names
    qw: Floats
    qx: Floats
    qy: Floats
    qz: Floats
    rms_angle_deg: Floats
    angle_deg: Floats | None = None
    _: KW_ONLY
    degree: NDArray[np.int64]
    inliers: NDArray[np.int64]
    error_deg: Floats
    suspect: NDArray[np.bool_]


@dataclass(frozen=True)
class Poses(Record):
    """From each node's frame to the world. The positions are NaN unless the measurements have translations."""

    node: Names
    x: Floats
    y: Floats
    z: Floats
    qw: Floats
    qx: Floats
    qy: Floats
    qz: Floats


@dataclass(frozen=True)
class TruthScore(Record):
    nodes: int
    median_deg: float
    mean_deg: float
    rms_deg: float
    ate: float | None


@dataclass(frozen=True)
class Residuals(Record):
    source: Names
    target: Names
    residual_deg: Floats
    inlier: Floats
    residual_distance: Floats | None = None


@dataclass(frozen=True)
class Result(Record):
    schema: int
    converged: bool
    warnings: list[str]
    run: dict[str, Any]
    assumptions: list[str] = field(default_factory=list, kw_only=True)
    assumed: str = field(default="", kw_only=True)


@dataclass(frozen=True)
class Totals(Result):
    graph: GraphCounts
    dim: int
    free_rotations: int
    trace: Estimate
    mse: Estimate
    mse_curved: Estimate | None
    rms_angle_deg: float
    snr: float
    regime: Literal["valid", "marginal", "invalid"]
    method: Literal["exact", "estimate"]
    device: str
    soft_anchors: int
    samples: int
    input: dict[str, Any]
    caveats: list[Caveat] = field(default_factory=list, kw_only=True)
    stranded_share: float | None = field(default=None, kw_only=True)
    mse_floor: float | None = field(default=None, kw_only=True)
    _: KW_ONLY
    model: Literal["isotropic", "anisotropic", "pose", "common-lines"] = "isotropic"
    axes: list[str] = field(default_factory=list)
    axis_variance: list[float] = field(default_factory=list)
    position_mse: Estimate | None = None
    rms_position: float | None = None
    free_motions: int | None = None
    undetermined_nodes: int = 0
    at: Literal["vertices", "optimum"] | None = None
    chi_squared: float | None = None
    views: ViewCost | None = None


@dataclass(frozen=True)
class Bound(Totals):
    nodes: NodeBounds | None = None
    edges: EdgeBounds | None = None
    pairs: PairBounds | None = None
    covariances: Covariances | None = None


@dataclass(frozen=True)
class Fit(Totals):
    kappa: Estimate
    sigma_deg: Estimate
    inlier: Estimate
    noise_scale: Estimate | None
    scaled_inlier: Estimate | None
    degrees_of_freedom: float
    outliers: int
    transposed: bool
    doubtful: bool
    nodes: NodeBounds
    rotations: Rotations
    residuals: Residuals
    html: str | None
    density: list[DensityPart]
    density_inlier: float
    protected_kappa: float | None
    suspect_nodes: int
    truth: TruthScore | None
    poses: Poses | None = None
    position_scale: Estimate | None = None


@dataclass(frozen=True)
class Embedding(Totals):
    eigenvalues: Floats
    fiedler_value: float
    captured_share: float
    node: Names
    coordinates: Floats
    fiedler_vector: Floats


@dataclass(frozen=True)
class Simulation(Totals):
    estimator: Literal["eig", "mle", "lud"]
    trials: int
    empirical_mse: Estimate
    explanation: str = ""
    empirical_position_mse: Estimate | None = None


@dataclass(frozen=True)
class InlierPlan(Result):
    feasible: bool
    inlier_exact: float | None
    inlier_half_width: float | None
    inlier_asymptotic: float | None
    target_mse: float
    best_mse: Estimate
    mse_complete: float | None
    mse_erdos_renyi: float | None
    inlier_safe: float | None = None


@dataclass(frozen=True, kw_only=True)
class _Goal:
    objective: Literal["rotation", "position"] = "rotation"
    position_mse_before: Estimate | None = None
    target_reached: bool | None = None
    best_mse: float | None = None
    best_position_mse: float | None = None


@dataclass(frozen=True)
class AnchorPlan(_Goal, Result):
    anchors: list[Any]
    mse: list[Estimate]
    unreachable_nodes: list[int]
    mse_before: Estimate | None
    method: Literal["exact", "estimate"]
    caveats: list[Caveat] = field(default_factory=list)
    _: KW_ONLY
    position_mse: list[Estimate] | None = None


@dataclass(frozen=True)
class EdgePlan(_Goal, Totals):
    edges: list[tuple[Any, Any]]
    mse_before: Estimate | None
    mse_limit: float
    candidates: int
    search: Literal["exact", "estimate"]
    html: str | None
    _: KW_ONLY
    position_mse_limit: float | None = None


@dataclass(frozen=True)
class Device(Record):
    name: str
    usable: bool
    reason: str
    description: str
    memory_bytes: int
    peak_bytes_per_second: float


@dataclass(frozen=True)
class SelfTest(Record):
    schema: int
    device: Device
    passed: bool
    checks: list[dict[str, Any]]
    run: dict[str, Any]
    bandwidth: list[dict[str, Any]] = field(default_factory=list)


def with_whole_matrices(columns: dict[str, Any]) -> dict[str, Any]:
    """The columns of a covariance's upper triangle become one array of matrices."""
    triangle = [name for name in columns if set(name.split("_")) <= set(AXES) and "_" in name]
    if not triangle:
        return columns
    size = len({name.split("_")[0] for name in triangle})
    matrices = np.empty((len(columns[triangle[0]]), size, size))
    for name, row, column in zip(triangle, *np.triu_indices(size), strict=True):
        matrices[:, row, column] = matrices[:, column, row] = columns[name]
    return {name: values for name, values in columns.items() if name not in triangle} | {"covariance": matrices}


def table_records(tables: dict[str, dict[str, Any]]) -> dict[str, Any]:
    kinds = {
        "nodes": NodeBounds,
        "edges": EdgeBounds,
        "pairs": PairBounds,
        "rotations": Rotations,
        "residuals": Residuals,
        "poses": Poses,
        "covariances": Covariances,
    }
    return {name: kinds[name](**with_whole_matrices(columns)) for name, columns in tables.items()}


def nested_record(members: dict[str, Any]) -> Any:
    """For json.loads: the record that an inner object stands for, or else the object itself."""
    if members == {"value": None, "half_width": 0}:
        return Estimate(np.inf, 0)
    for kind in (Estimate, DensityPart, GraphCounts, Device, TruthScore, ViewCost):
        if members.keys() == {member.name for member in fields(kind)}:
            return kind(**members)
    return members
