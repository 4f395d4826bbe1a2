"""The benchmark's steps for `fit --model pose`: public maps with false closures, beside GTSAM."""

from pathlib import Path

import numpy as np
from processes import Figures, syncbound, watch_peer
from scipy.spatial.transform import Rotation

MAPS = ("intel", "kitti_05", "sphere2500", "parking-garage")
FALSE_KINDS = ("random", "right rotation", "groups")
GROUP = 10


def read_poses(path: Path) -> tuple[np.ndarray, Rotation]:
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    return table[:, 1:4], Rotation.from_quat(table[:, [5, 6, 7, 4]])


def false_lines(closures: list[list[str]], poses: Path, kind: str, count: int, seed: int) -> list[str]:
    """Each has the information of a true closure, and claims to be as near as that."""
    rng = np.random.default_rng(seed)
    points, axes = read_poses(poses)
    is_planar = closures[0][0] == "EDGE_SE2"
    length = GROUP if kind == "groups" else 1
    lines: list[str] = []
    while len(lines) < count:
        first, second = sorted(rng.integers(len(points) - length + 1, size=2))
        model = closures[rng.integers(len(closures))]
        offset = np.r_[np.array(model[3 : 5 if is_planar else 6], float), 0][:3]
        turn = axes[first].inv() * axes[second]
        if kind == "random":
            turn = Rotation.from_euler("z", rng.uniform(-np.pi, np.pi)) if is_planar else Rotation.random(None, rng)
        # A group moves the second stretch rigidly onto the first.
        place, spin = points[first] + axes[first].apply(offset), axes[first] * turn * axes[second].inv()
        if second - first <= length or np.linalg.norm(place - points[second]) < 1:
            continue
        for i, j in zip(range(first, first + length), range(second, second + length), strict=True):
            step = axes[i].inv().apply(place + spin.apply(points[j] - points[second]) - points[i])
            own = axes[i].inv() * spin * axes[j]
            pose = [*step[:2], own.as_rotvec()[2]] if is_planar else [*step, *own.as_quat()]
            lines.append(" ".join(map(str, [model[0], i, j, *pose, *model[6 if is_planar else 10 :]])))
    return lines[:count]


def trajectory_error(points: np.ndarray, truth: np.ndarray) -> float:
    centred = [np.pad(own - own.mean(0), ((0, 0), (0, 3 - own.shape[1]))) for own in (truth, points)]
    turn = Rotation.align_vectors(*centred)[0]
    return float(np.sqrt(((turn.apply(centred[1]) - centred[0]) ** 2).sum(1).mean()))


def with_false_closures(folder: Path, original: Path, kind: str, share: float, seed: int = 1) -> Figures:
    """The truth is the clean file's optimum. Where our result is flawless, GTSAM is stopped once it has lost."""
    truth, poses, residuals = (folder / f"{original.stem}-{name}.csv" for name in ("truth", "poses", "residuals"))
    syncbound("fit", original, "--model", "pose", "--no-anchors", "--inlier", 1, "--poses", truth)
    edges = [line for line in original.read_text().splitlines() if line.startswith("EDGE")]
    closures = [fields for fields in map(str.split, edges) if int(fields[2]) != int(fields[1]) + 1]
    added = false_lines(closures, truth, kind, round(len(closures) * share / (1 - share)), seed)
    path = folder / f"{original.stem}-false.g2o"
    path.write_text("\n".join(edges + added) + "\n")

    def score(accepted: np.ndarray, points: np.ndarray, seconds: float) -> Figures:
        kept = len(closures) - np.sum(~accepted[: len(edges)])
        return {
            "precision": float(kept / max(1, kept + accepted[len(edges) :].sum())),
            "recall": float(kept / len(closures)),
            "ATE": trajectory_error(points, read_poses(truth)[0]),
            "seconds": seconds,
        }

    run = syncbound("fit", path, "--model", "pose", "--poses", poses, "--residuals", residuals)
    beliefs = np.loadtxt(residuals, delimiter=",", skiprows=1, usecols=3)
    ours = score(beliefs >= 0.5, read_poses(poses)[0], run["seconds"])
    figures = ours | {"doubtful": float(run["output"]["doubtful"])}
    limit = max(5.0, 6 * ours["seconds"]) if ours["precision"] == ours["recall"] == 1 else 600
    result = path.with_suffix(".npz")
    stages = watch_peer("graduated.py", path, result, threads=2, setup_limit=60, stage_limit=limit)
    if "complete" not in stages:
        return figures | {"GTSAM, stopped after": limit}
    found = np.load(result)
    theirs = score(found["accepted"], found["positions"], stages["complete"][0]["seconds"])
    return figures | {f"GTSAM, {name}": value for name, value in theirs.items()}
