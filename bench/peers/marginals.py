"""Time GTSAM's marginals of every pose. Usage: marginals.py GRAPH_G2O COVARIANCES_CSV WAY

The covariances are those of `syncbound bound --model pose --at vertices --frame body`, for the comparison.
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gtsam
import numpy as np
from drive import say


def from_bayes_tree(graph: Any, values: Any) -> Any:
    """Nested dissection keeps the tree shallow, which Marginals does not offer."""
    linear = graph.linearize(values)
    return linear.eliminateMultifrontal(gtsam.Ordering.MetisGaussianFactorGraph(linear))


WAYS: dict[str, Callable[[Any, Any], Any]] = {"Marginals": gtsam.Marginals, "Bayes tree": from_bayes_tree}


def main(path: str, covariances_path: str, way: str) -> None:
    with Path(path).open() as file:
        dim = 3 if file.readline().startswith("VERTEX_SE3") else 2
    measured, values = gtsam.readG2o(path, dim == 3)
    keys = list(values.keys())
    pose_at = getattr(values, f"atPose{dim}")
    between, prior = (getattr(gtsam, f"{kind}FactorPose{dim}") for kind in ("Between", "Prior"))
    size = 3 * (dim - 1)
    graph = gtsam.NonlinearFactorGraph()
    graph.add(prior(keys[0], pose_at(keys[0]), gtsam.noiseModel.Isotropic.Sigma(size, 1e-10)))
    # The Fisher information is that of measurements which agree with the poses.
    for factor in map(measured.at, range(measured.size())):
        source, target = factor.keys()
        graph.add(between(source, target, pose_at(source).between(pose_at(target)), factor.noiseModel()))
    say(stage="loaded")

    # Building the graph is left out, in GTSAM's favour. The quickest of the runs that fit into a second counts.
    times: list[float] = []
    while sum(times) < 1:
        start = time.perf_counter()
        solver = WAYS[way](graph, values)
        marginals = [solver.marginalCovariance(key) for key in keys]
        times.append(time.perf_counter() - start)

    order = [3, 4, 5, 0, 1, 2] if dim == 3 else [0, 1, 2]
    theirs = np.array(marginals)[1:, order][:, :, order]
    ours = np.loadtxt(covariances_path, delimiter=",", skiprows=2)[:, 1:]
    rows, columns = np.triu_indices(size)
    scales = np.sqrt(theirs[:, rows, rows] * theirs[:, columns, columns])
    difference = np.abs((ours - theirs[:, rows, columns]) / scales).max()
    say(stage="complete", seconds=min(times), difference=float(difference))


if __name__ == "__main__":
    main(*sys.argv[1:])
