"""Generated from the table of options; see docs/development.md."""

from collections.abc import Sequence
from typing import Final, Literal, TypedDict

from numpy.typing import ArrayLike


class General(TypedDict, total=False):
    seed: int
    threads: int
    device: str
    max_memory: float | None


class Keywords(General, total=False):
    format: str
    columns: Sequence[str]
    knn: int | None
    partners: int | None
    radius: float | None
    symmetry: str
    symmetry_axes: Literal["relion", "cryosparc"]
    g2o_info: Literal["angle", "half-angle"]
    pose_noise: Literal["auto", "toro", "information", "covariance", "sqrt-information"]
    decimal_comma: bool
    repeats: Literal["sum", "once"]
    largest_component: bool
    dim: int | None
    kappa: ArrayLike | None
    sigma_deg: ArrayLike | None
    inlier: ArrayLike | None
    outlier_kappa: float
    weight: ArrayLike | None
    model: Literal["isotropic", "anisotropic", "pose", "common-lines"]
    at: Literal["auto", "vertices", "optimum"]
    sigma_position: float | None
    gravity_deg: float | None
    compass_deg: float | None
    node_sigma_deg: float | None
    sigma_slope: float | None
    method: Literal["auto", "exact", "estimate"]
    tol: float
    max_iterations: int
    max_samples: int
    node_tol: float


class Defaults:
    format: Final = "auto"
    g2o_info: Final = "angle"
    pose_noise: Final = "auto"
    outlier_kappa: Final = 0
    at: Final = "auto"
    method: Final = "auto"
    tol: Final = 0.01
    max_iterations: Final = 1000
    max_samples: Final = 20000
    node_tol: Final = 0.1
    seed: Final = 1
    threads: Final = 0
    device: Final = "auto"
    frame: Final = "world"
    rank: Final = 2
    eigen_tol: Final = 0.001
    trials: Final = 100
    estimator: Final = "mle"
    objective: Final = "auto"


FILE_OPTIONS = {
    "format",
    "columns",
    "knn",
    "partners",
    "radius",
    "symmetry",
    "symmetry_axes",
    "g2o_info",
    "pose_noise",
    "decimal_comma",
}
