"""The benchmark's steps for the matrix models: beside GTSAM's marginals, and beside the isotropic model."""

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


def pose_graph(folder: Path, generator: Path, name: str, poses: int) -> Path:
    path = folder / f"{name}-{poses}.g2o"
    if not path.exists():
        subprocess.run([sys.executable, "-B", generator, name, str(poses), path], check=True)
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
        return syncbound("bound", graph, *AT_VERTICES, "--method", "exact", "--covariances", table, "--frame", "body")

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


def side_by_side(commands: dict[str, tuple[object, ...]], repeats: int) -> Figures:
    """The seconds and the memory for every node."""

    def run(arguments: tuple[object, ...], seed: int) -> Figures:
        return syncbound("bound", *arguments, "--nodes", os.devnull, "--seed", seed)

    times = interleaved({name: partial(run, arguments) for name, arguments in commands.items()}, repeats)
    seconds = {name: own["seconds"] for name, own in times.items()}
    return seconds | {f"{name}, GB": own["runs"][0]["gigabytes"] for name, own in times.items()}


def at_size(path: Path, tenth: Path, repeats: int) -> Figures:
    of_poses = ("--model", "pose")
    return side_by_side({"poses": (path, *of_poses), "a tenth": (tenth, *of_poses), "isotropic": (path,)}, repeats)


def common_lines(folder: Path, particles: int, neighbours: Path, repeats: int) -> Figures:
    path = folder / f"particles-{particles}.star"
    heights, turns = np.random.default_rng(1).uniform(-1, 1, (2, particles))
    header = "data_particles\nloop_\n_rlnAngleRot\n_rlnAngleTilt"
    np.savetxt(path, np.c_[180 * turns, np.degrees(np.arccos(heights))], "%.6f", header=header, comments="")
    lines = (path, "--model", "common-lines", "--sigma-deg", 5, "--partners", 20)
    return side_by_side({"common lines": lines, "cryo-knn": (neighbours,)}, repeats)
