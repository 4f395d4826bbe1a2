"""robust.py irls|gnc GRAPH.csv OUT.csv: a robust estimate of the rotations of an edge list, and its time.

irls is L1 and then L1/2 by reweighted least squares, after Chatterjee and Govindu. gnc is GTSAM's graduated
non-convexity with the truncated quadratic. Both start from a spanning tree that has all odometry.
"""

import argparse
import json
import time

import gtsam
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree
from scipy.sparse.linalg import splu
from scipy.spatial.transform import Rotation

Ends = NDArray[np.int64]


def along_a_tree(source: Ends, target: Ends, measured: Rotation, is_known: NDArray[np.bool_]) -> Rotation:
    count = max(source.max(), target.max()) + 1
    rows = {(a, b): row for row, (a, b) in enumerate(zip(source.tolist(), target.tolist(), strict=True))}
    links = sparse.csr_array((np.where(is_known, 1.0, 3.0), (source, target)), (count, count))
    hub = np.bincount(np.r_[source, target]).argmax()
    order, parents = breadth_first_order(minimum_spanning_tree(links) if is_known.any() else links, hub, False)
    forward, steps = measured.as_matrix(), np.tile(np.eye(3), (count, 1, 1))
    for node in order[1:].tolist():
        parent = int(parents[node])
        step = forward[rows[node, parent]] if (node, parent) in rows else forward[rows[parent, node]].T
        steps[node] = step @ steps[parent]
    return Rotation.from_matrix(steps)


def reweighted(source: Ends, target: Ends, measured: Rotation, rotations: Rotation) -> Rotation:
    rows = np.arange(len(source))
    signs = np.repeat([1.0, -1.0], len(rows))
    incidence = sparse.csc_array((signs, (np.tile(rows, 2), np.r_[source, target])))[:, 1:]
    for power, most_steps in ((1, 30), (0.5, 100)):
        for step in range(most_steps):
            misses = (rotations[source].inv() * measured * rotations[target]).as_rotvec()
            # The tree's own links miss by nothing, and would never move without the wide floor at first.
            floor = 0.1 * 0.7**step + 1e-4 if power == 1 else 1e-4
            weights = np.maximum(np.linalg.norm(misses, axis=1), floor) ** (power - 2)
            weighted = incidence.T.multiply(weights).tocsc()
            factor = splu((weighted @ incidence).tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
            turns = np.vstack([np.zeros(3), factor.solve(weighted @ misses)])
            rotations = rotations * Rotation.from_rotvec(turns)
            if floor < 1e-3 and np.linalg.norm(turns, axis=1).mean() < 1e-4:
                break
    return rotations


def graduated(
    source: Ends, target: Ends, measured: Rotation, start: Rotation, is_known: NDArray[np.bool_], sigma_deg: float
) -> tuple[Rotation, float]:
    """Its own time leaves out the building of the factors. GTSAM's rotations are the inverses of ours."""
    noise = gtsam.noiseModel.Isotropic.Sigma(3, np.radians(sigma_deg))
    factors, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
    for a, b, matrix in zip(source.tolist(), target.tolist(), measured.as_matrix(), strict=True):
        factors.add(gtsam.BetweenFactorRot3(a, b, gtsam.Rot3(matrix), noise))
    for node, matrix in enumerate(start.inv().as_matrix()):
        values.insert(node, gtsam.Rot3(matrix))
    factors.add(gtsam.PriorFactorRot3(0, values.atRot3(0), noise))
    settings = gtsam.GncLMParams()
    settings.setKnownInliers([*np.flatnonzero(is_known).tolist(), len(source)])
    clock = time.perf_counter()
    found = gtsam.GncLMOptimizer(factors, values, settings).optimize()
    seconds = time.perf_counter() - clock
    return Rotation.from_matrix([found.atRot3(node).matrix() for node in range(len(start))]).inv(), seconds


def main() -> None:
    parser = argparse.ArgumentParser()
    for name in ("method", "graph", "out"):
        parser.add_argument(name)
    parser.add_argument("--sigma-deg", type=float, help="the noise that gnc is told")
    parser.add_argument("--odometry", action="store_true", help="links between consecutive nodes are inliers")
    given = parser.parse_args()
    table = np.loadtxt(given.graph, delimiter=",", skiprows=1)
    source, target = table[:, :2].astype(np.int64).T
    measured = Rotation.from_quat(table[:, [3, 4, 5, 2]])
    is_known = (target == source + 1) & given.odometry
    rotations = along_a_tree(source, target, measured, is_known)
    if given.method == "gnc":
        rotations, seconds = graduated(source, target, measured, rotations, is_known, given.sigma_deg)
    else:
        clock = time.perf_counter()
        rotations = reweighted(source, target, measured, rotations)
        seconds = time.perf_counter() - clock
    rows = np.column_stack([np.arange(len(rotations)), rotations.as_quat()[:, [3, 0, 1, 2]]])
    np.savetxt(given.out, rows, ["%d", *["%.10f"] * 4], ",", header="node,qw,qx,qy,qz", comments="")
    print(json.dumps({"stage": "complete", "seconds": seconds}), flush=True)


if __name__ == "__main__":
    main()
