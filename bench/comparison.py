"""The race against the best peer: who that is, and how far each result is from the truth."""

from dataclasses import dataclass
from itertools import count
from statistics import mean

from processes import Figures
from scipy import stats

WORKLOADS = ("sensor-2d", "sensor-3d", "cryo-knn", "cryo-dense", "expander", "power-law")
PEERS = ("hypre", "PyAMG", "Jacobi", "apxchol", "CHOLMOD", "MUMPS", "selinv")
GOALS = ("mean", "nodes")
# The last is ten times the first.
SHAPE_SCALES = (0.4, 1, 4)


@dataclass
class Projection:
    """A peer's set-up plus its samples, from the timed ones."""

    seconds: float
    is_lower_bound: bool = False
    is_measured: bool = False

    def __str__(self) -> str:
        mark = ">" if self.is_lower_bound else "" if self.is_measured else "~"
        return f"{mark}{self.seconds:.{0 if self.seconds >= 20 else 1}f}"


def samples_needed(library: Figures, goal: str) -> int:
    """A peer is told how many samples meet the tolerance, and spends none on finding out."""
    if goal == "nodes":
        return max(2, int(library["node_samples"]))
    return next(n for n in count(2) if stats.t.ppf(0.975, n - 1) * library["probe_spread"] / n**0.5 <= 0.01)


def project(results: Figures, workload: str, peer: str, goal: str) -> Projection | None:
    stages = results.get(f"{workload} peer {peer}")
    if stages is None or stages["failed"]:
        return None
    if "complete" in stages:
        return Projection(stages["complete"][0]["seconds"], is_measured=True)
    if "setup" not in stages:
        return Projection(stages["stopped"], is_lower_bound=True)
    setup = stages["setup"][0]["seconds"]
    if "diagonal" in stages:
        return Projection(setup + stages["diagonal"][0]["seconds"])
    samples = samples_needed(results[f"{workload} library"], goal)
    if goal in stages:
        return Projection(setup + samples * mean(stage["seconds"] for stage in stages[goal]))
    # Two samples were under way when it was stopped. A node's sample is no cheaper than one of the mean.
    each = stages["mean"][0]["seconds"] if "mean" in stages else stages.get("stopped", 0) / 2
    return Projection(setup + samples * each, is_lower_bound=True)


def error(runs: list[Figures], library: Figures, goal: str) -> float:
    """The root mean square of the relative errors, over the runs and, for the nodes, over those that are probed."""
    ratios: list[float] = []
    for run in runs:
        truth = library["pinned" if run.get("is_pinned") else "floating"]
        if goal == "mean":
            ratios.append(run["trace"] / truth["trace"])
        else:
            ratios += [value / true for value, true in zip(run["variances"], truth["variances"], strict=True)]
    return float(mean((ratio - 1) ** 2 for ratio in ratios) ** 0.5)
