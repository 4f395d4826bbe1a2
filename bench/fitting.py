"""The benchmark's steps for `fit`: a large drawn mesh, and public pose graphs beside Shonan averaging."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from processes import Figures, syncbound, watch_peer
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

POSE_GRAPHS = ("intel", "CSAIL", "kitti_05", "smallGrid3D", "sphere2500", "parking-garage", "cubicle")


def draw(random: np.random.Generator, dim: int, kappa: float, count: int) -> Rotation:
    """Langevin noise, by inverting the distribution of its angle."""
    grid = np.linspace(0, min(np.pi, 8 / np.sqrt(kappa + 1e-9)), 20001)
    haversine = np.sin((grid[1:] + grid[:-1]) / 4) ** 2
    mass = np.cumsum(np.exp(-4 * kappa * haversine) * (haversine if dim == 3 else 1))
    angles = np.interp(random.random(count), np.append(0, mass / mass[-1]), grid)
    axes = random.normal(size=(count, 3)) * (1 if dim == 3 else np.array([0, 0, 1]))
    return Rotation.from_rotvec(axes * (angles / np.linalg.norm(axes, axis=1))[:, None])


def write_mesh(path: Path, dim: int, nodes: int, sigma_deg: float, inlier: float) -> tuple[Rotation, NDArray[np.bool_]]:
    """Ten nearest neighbours in a square. Gives the true rotations, and which rows are outliers."""
    random = np.random.default_rng(1)
    points = random.random((nodes, 2))
    nearest = KDTree(points).query(points, 11)[1]
    pairs = np.unique(np.sort(np.column_stack([nearest[:, 0].repeat(10), nearest[:, 1:].ravel()])), axis=0)
    truth = draw(random, dim, 0, nodes)
    is_outlier = random.random(len(pairs)) >= inlier
    good, bad = (draw(random, dim, kappa, len(pairs)).as_quat() for kappa in (0.5 / np.radians(sigma_deg) ** 2, 0))
    measured = (
        Rotation.from_quat(np.where(is_outlier[:, None], bad, good)) * truth[pairs[:, 0]] * truth[pairs[:, 1]].inv()
    )
    values = measured.as_quat()[:, [3, 0, 1, 2]] if dim == 3 else measured.as_rotvec()[:, 2:]
    header = "source,target," + ("qw,qx,qy,qz" if dim == 3 else "angle_rad")
    formats = ["%d", "%d", *["%.8f"] * values.shape[1]]
    np.savetxt(path, np.column_stack([pairs, values]), formats, ",", header=header, comments="")
    return truth, is_outlier


def read_rotations(path: Path) -> Rotation:
    table = np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:-5]
    if table.shape[1] == 1:
        return Rotation.from_rotvec(table * np.array([0, 0, 1]), degrees=True)
    return Rotation.from_quat(table[:, [1, 2, 3, 0]])


def drawn_mesh(folder: Path, dim: int, scale: float, sigma_deg: float = 3, inlier: float = 0.85) -> Figures:
    """A million edges at scale 1, from the file to both CSV files."""
    path, rotations, residuals = (folder / name for name in ("measured.csv", "rotations.csv", "residuals.csv"))
    truth, is_outlier = write_mesh(path, dim, round(176_000 * scale), sigma_deg, inlier)
    run = syncbound("fit", path, "--rotations", rotations, "--residuals", residuals)
    found = run["output"]
    offsets = read_rotations(rotations).inv() * truth
    error = 2 * np.mean((offsets.mean().inv() * offsets).magnitude() ** 2)
    is_rejected = np.loadtxt(residuals, delimiter=",", skiprows=1, usecols=3) < 0.5
    return {
        "edges": found["graph"]["edges"],
        "seconds": run["seconds"],
        "GB": run["gigabytes"],
        "sigma_deg": found["sigma_deg"]["value"],
        "its half-width": found["sigma_deg"]["half_width"],
        "inlier": found["inlier"]["value"],
        "error over bound": float(error) / found["mse"]["value"],
        "share misjudged": float(np.mean(is_rejected != is_outlier)),
    }


def beside_shonan(folder: Path, path: Path) -> Figures:
    """Least squares, which is what Shonan averaging solves, and then the whole fit."""
    rotations = folder / "rotations.csv"
    plain = syncbound("fit", path, "--inlier", 1, "--rotations", rotations)
    whole = syncbound("fit", path, "--rotations", folder / "robust.csv")
    peer = watch_peer("shonan.py", path, rotations, threads=2, setup_limit=300, stage_limit=300)
    return {
        "seconds": plain["seconds"],
        "seconds with outliers": whole["seconds"],
        "least-squares scale": plain["output"]["noise_scale"]["value"],
        "noise_scale": whole["output"]["noise_scale"]["value"],
        "scaled_inlier": whole["output"]["scaled_inlier"]["value"],
        **peer.get("complete", [{"Shonan stopped after": peer.get("stopped", 0)}])[0],
    }
