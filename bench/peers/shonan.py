"""GTSAM's Shonan averaging on a g2o file's rotations, and its chordal cost beside that of a file of rotations."""

import json
import sys
import time
from pathlib import Path

import gtsam
import numpy as np
from scipy.spatial.transform import Rotation


def read_edge(fields: list[str]) -> tuple[int, int, Rotation, float]:
    """Two poses, the second in the frame of the first, and the angular precision."""
    numbers = np.array(fields[3:], float)
    if fields[0] == "EDGE_SE2":
        return int(fields[1]), int(fields[2]), Rotation.from_rotvec([0, 0, numbers[2]]), numbers[-1]
    block = numbers[-6:][np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])]
    return int(fields[1]), int(fields[2]), Rotation.from_quat(numbers[3:7]), 3 / np.trace(np.linalg.inv(block))


def along_a_tree(edges: list[tuple[int, int, Rotation, float]]) -> dict[int, Rotation]:
    poses = {0: Rotation.identity()}
    count = 0
    while count < len(poses):
        count = len(poses)
        for source, target, rotation, _ in edges:
            if source in poses and target not in poses:
                poses[target] = poses[source] * rotation
            elif target in poses and source not in poses:
                poses[source] = poses[target] * rotation.inv()
    return poses


def main() -> None:
    lines = [line.split() for line in Path(sys.argv[1]).read_text().splitlines() if line.startswith("EDGE_SE")]
    edges = [read_edge(fields) for fields in lines]
    is_planar = lines[0][0] == "EDGE_SE2"
    # Its certificate has an absolute threshold, which suits weights near 1.
    typical = np.median([edge[3] for edge in edges])
    factors = []
    for source, target, rotation, precision in edges:
        noise = gtsam.noiseModel.Isotropic.Precision(3 if is_planar else 6, precision / typical)
        if is_planar:
            factors.append(gtsam.BetweenFactorPose2(source, target, gtsam.Pose2(0, 0, rotation.as_rotvec()[2]), noise))
        else:
            pose = gtsam.Pose3(gtsam.Rot3(rotation.as_matrix()), np.zeros(3))
            factors.append(gtsam.BetweenFactorPose3(source, target, pose, noise))
    # From a random start it takes up to minutes, and its certificate passes wrong minima on long cycles.
    first = gtsam.Values()
    for key, pose in along_a_tree(edges).items():
        first.insert(key, gtsam.Rot2(pose.as_rotvec()[2]) if is_planar else gtsam.Rot3(pose.as_matrix()))
    start = time.perf_counter()
    settings = gtsam.LevenbergMarquardtParams.CeresDefaults()
    if is_planar:
        shonan = gtsam.ShonanAveraging2(factors, gtsam.ShonanAveragingParameters2(settings))
    else:
        shonan = gtsam.ShonanAveraging3(factors, gtsam.ShonanAveragingParameters3(settings))
    values, _ = shonan.run(first, 2 if is_planar else 3, 30)
    seconds = time.perf_counter() - start

    table = np.loadtxt(sys.argv[2], delimiter=",", skiprows=1)
    if is_planar:
        ours = Rotation.from_rotvec(table[:, 1:2] * np.array([0, 0, 1]), degrees=True).inv()
        theirs = Rotation.from_rotvec([[0, 0, values.atRot2(key).theta()] for key in range(len(table))])
    else:
        ours = Rotation.from_quat(table[:, [2, 3, 4, 1]]).inv()
        theirs = Rotation.from_matrix([values.atRot3(key).matrix() for key in range(len(table))])
    sources, targets, rotations, precisions = (list(column) for column in zip(*edges, strict=True))

    def cost(poses: Rotation) -> float:
        angles = (Rotation.concatenate(rotations).inv() * poses[sources].inv() * poses[targets]).magnitude()
        return float(np.dot(precisions, 4 * np.sin(angles / 2) ** 2))

    figures = {"Shonan seconds": seconds, "cost": cost(ours), "Shonan cost": cost(theirs)}
    print(json.dumps({"stage": "complete", **figures}), flush=True)


if __name__ == "__main__":
    main()
