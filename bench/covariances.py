"""The benchmark's steps for `--model pose`: every covariance, beside GTSAM's marginals."""

import os
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from processes import Figures, interleaved, syncbound, timed, watch_peer

LARGE_POSE_GRAPHS = ("CSAIL", "intel", "kitti_05", "parking-garage", "sphere2500", "lounge", "cubicle")
AT_VERTICES = ("--model", "pose", "--at", "vertices")
WAYS = ("Bayes tree", "Marginals")


def city(folder: Path, generator: Path, poses: int) -> Path:
    path = folder / f"city-{poses}.g2o"
    if not path.exists():
        subprocess.run([sys.executable, "-B", generator, "city", str(poses), path], check=True)
    return path


def usable_edge(line: str) -> str:
    """Where a matrix is missing or not positive definite, neither program can use it, and the identity stands in."""
    fields = line.split()
    size, start = (6, 10) if fields[0].startswith("EDGE_SE3") else (3, 6)
    matrix = np.zeros((size, size))
    upper = np.triu_indices(size)
    matrix[upper] = fields[start:] or 0
    if np.linalg.eigvalsh(matrix, "U")[0] > 0:
        return line
    return " ".join([*fields[:start], *map(str, np.eye(size)[upper])])


def with_vertices(folder: Path, original: Path) -> Path:
    """The graph with the poses of a fit as its vertices."""
    path = folder / original.name
    syncbound("fit", original, "--inlier", 1, "--sigma-deg", 1, "--poses", path)
    edges = [usable_edge(line) for line in original.read_text().splitlines() if line.startswith("EDGE")]
    path.write_text(path.read_text() + "\n".join(edges) + "\n")
    return path


def far_away(path: Path) -> Path:
    """The same vertices in coordinates like UTM's."""
    moved = path.with_suffix(".utm.g2o")
    with path.open() as lines, moved.open("w") as out:
        for fields in map(str.split, lines):
            if fields[0].startswith("VERTEX"):
                fields[2:4] = repr(float(fields[2]) + 6e5), repr(float(fields[3]) + 5.4e6)
            print(*fields, file=out)
    return moved


def beside_gtsam(path: Path, repeats: int) -> Figures:
    """GTSAM's ways are each tried once, and the quicker one is timed. It is compared in far coordinates too."""
    table = path.with_suffix(".csv")

    def from_file(graph: Path, _: int) -> Figures:
        return syncbound("bound", graph, *AT_VERTICES, "--covariances", table, "--frame", "body")

    def gtsam(graph: Path, way: str, limit: float, _: int) -> Figures:
        stages = watch_peer("marginals.py", graph, table, way, threads=2, setup_limit=limit, stage_limit=limit)
        return dict(stages.get("complete", [{"seconds": np.inf}])[0])

    far = far_away(path)
    from_file(far, 0)
    trials: dict[str, Figures] = {}
    for way in WAYS:
        limit = 20 + min((trial["seconds"] for trial in trials.values()), default=900)
        trials[way] = gtsam(far, way, limit, 0)
    way = min(trials, key=lambda name: trials[name]["seconds"])
    jobs: dict[str, Callable[[int], Figures]] = {
        "file": partial(from_file, path),
        "memory": lambda _: dict(timed("syncbound_measure", "covariances", path)["output"]),
        "GTSAM": partial(gtsam, path, way, 900),
    }
    times = interleaved(jobs, repeats if trials[way]["seconds"] < 60 else 1)
    return {
        **{name: own["seconds"] for name, own in times.items()},
        "ratio": times["GTSAM"]["seconds"] / times["memory"]["seconds"],
        "difference": times["GTSAM"]["runs"][0]["difference"],
        "difference far away": trials[way]["difference"],
        "by the Bayes tree": float(way == WAYS[0]),
    }


def alone(path: Path) -> Figures:
    run = syncbound("bound", path, "--model", "pose", "--covariances", os.devnull)
    return {"seconds": run["seconds"], "GB": run["gigabytes"]}
