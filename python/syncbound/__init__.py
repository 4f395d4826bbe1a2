"""Cramér-Rao bounds for the synchronization of rotations.

    >>> syncbound.bound([(0, 1), (1, 2), (2, 0)], kappa=100, anchors=[0]).rms_angle_deg

A graph is a path, edge arrays, a SciPy sparse matrix or a NetworkX graph. Bad input raises ValueError, a lack of
memory MemoryError, and a failed device RuntimeError. Computations release the GIL, and Ctrl-C stops them.
"""

from syncbound_launcher import point_at_nvidia_wheels as _point_at_nvidia_wheels

from ._call import Options
from ._commands import (
    bound,
    devices,
    embed,
    fit,
    generate,
    plan_anchors,
    plan_edges,
    plan_inliers,
    report,
    self_test,
    simulate,
    weight,
)
from ._core import version as _version
from ._problem import Problem
from ._records import (
    AnchorPlan,
    Bound,
    Covariances,
    DensityPart,
    Device,
    EdgeBounds,
    EdgePlan,
    Embedding,
    Estimate,
    Fit,
    GraphCounts,
    InlierPlan,
    NodeBounds,
    PairBounds,
    Poses,
    Residuals,
    Rotations,
    SelfTest,
    Simulation,
    TruthScore,
    ViewCost,
)

_point_at_nvidia_wheels()

__version__ = _version()
__all__ = [
    "AnchorPlan",
    "Bound",
    "Covariances",
    "DensityPart",
    "Device",
    "EdgeBounds",
    "EdgePlan",
    "Embedding",
    "Estimate",
    "Fit",
    "GraphCounts",
    "InlierPlan",
    "NodeBounds",
    "Options",
    "PairBounds",
    "Poses",
    "Problem",
    "Residuals",
    "Rotations",
    "SelfTest",
    "Simulation",
    "TruthScore",
    "ViewCost",
    "bound",
    "devices",
    "embed",
    "fit",
    "generate",
    "plan_anchors",
    "plan_edges",
    "plan_inliers",
    "report",
    "self_test",
    "simulate",
    "weight",
]
