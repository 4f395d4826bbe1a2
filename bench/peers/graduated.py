"""GTSAM's graduated non-convexity on whole poses, from the odometry. Usage: graduated.py GRAPH_G2O OUT_NPZ"""

import sys
import time
from pathlib import Path

import gtsam
import numpy as np
from drive import say


def main(path: str, out: str) -> None:
    dim = 3 if "SE3" in Path(path).read_text()[:20] else 2
    graph, _ = gtsam.readG2o(path, dim == 3)
    factors = [graph.at(k) for k in range(graph.size())]
    odometry = [k for k, factor in enumerate(factors) if factor.keys()[1] == factor.keys()[0] + 1]
    poses = {0: getattr(gtsam, f"Pose{dim}")()}
    for factor in sorted((factors[k] for k in odometry), key=lambda own: own.keys()):
        poses[factor.keys()[1]] = poses[factor.keys()[0]].compose(factor.measured())
    start = gtsam.Values()
    for key, pose in poses.items():
        start.insert(key, pose)
    firm = gtsam.noiseModel.Isotropic.Sigma(3 * (dim - 1), 1e-4)
    graph.add(getattr(gtsam, f"PriorFactorPose{dim}")(0, poses[0], firm))
    parameters = gtsam.GncLMParams()
    parameters.setKnownInliers([*odometry, len(factors)])
    say(stage="setup")
    began = time.perf_counter()
    solver = gtsam.GncLMOptimizer(graph, start, parameters)
    found = solver.optimize()
    seconds = time.perf_counter() - began
    positions = [getattr(found, f"atPose{dim}")(key).translation() for key in sorted(poses)]
    np.savez(out, positions=positions, accepted=solver.getWeights()[:-1] > 0.5)
    say(stage="complete", seconds=seconds)


if __name__ == "__main__":
    main(*sys.argv[1:])
