"""The benchmark's steps for `fit`: large drawn graphs, and smaller ones beside other solvers."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from processes import Figures, syncbound, watch_peer
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation
from scipy.special import softmax

Pairs = NDArray[np.int64]
SIGMAS_DEG = {"mesh": 3, "drive": 0.2}
POSE_GRAPHS = ("intel", "CSAIL", "kitti_05", "smallGrid3D", "sphere2500", "parking-garage", "cubicle")


def draw(random: np.random.Generator, dim: int, kappa: float, count: int) -> Rotation:
    """Langevin noise, by inverting the distribution of its angle."""
    grid = np.linspace(0, min(np.pi, 8 / np.sqrt(kappa + 1e-9)), 20001)
    haversine = np.sin((grid[1:] + grid[:-1]) / 4) ** 2
    mass = np.cumsum(np.exp(-4 * kappa * haversine) * (haversine if dim == 3 else 1))
    angles = np.interp(random.random(count), np.append(0, mass / mass[-1]), grid)
    axes = random.normal(size=(count, 3)) * (1 if dim == 3 else np.array([0, 0, 1]))
    return Rotation.from_rotvec(axes * (angles / np.linalg.norm(axes, axis=1))[:, None])


def mesh_pairs(nodes: int, neighbours: int = 10, seed: int = 1, dim: int = 2) -> Pairs:
    """Nearest neighbours in a square or a cube."""
    points = np.random.default_rng(seed).random((nodes, dim))
    nearest = KDTree(points).query(points, neighbours + 1)[1]
    return np.unique(np.sort(np.column_stack([nearest[:, 0].repeat(neighbours), nearest[:, 1:].ravel()])), axis=0)


def drive_pairs(nodes: int) -> Pairs:
    """Odometry through a grid of streets, and a closure wherever the drive comes back to a place."""
    random = np.random.default_rng(1)
    block, blocks = 10, round(np.sqrt(nodes / 12))
    place, way, last_seen, closures = 0j, 1 + 0j, {0j: 0}, []
    for node in range(1, nodes):
        if node % block == 1:
            ways = [way * turn for turn in (1, 1, 1j, -1j)]
            ends = ((own, place + block * own) for own in ways)
            way = random.choice(
                [own for own, end in ends if 0 <= min(end.real, end.imag) <= max(end.real, end.imag) <= block * blocks]
            )
        place += way
        if place in last_seen:
            closures.append((last_seen[place], node))
        last_seen[place] = node
    return np.vstack([np.column_stack([np.arange(nodes - 1), np.arange(1, nodes)]), closures])


def write_measured(
    path: Path, pairs: Pairs, dim: int, sigma_deg: float, inlier: float, safe_rows: int = 0
) -> tuple[Rotation, NDArray[np.bool_]]:
    """Gives the true rotations and which rows are outliers. Below `safe_rows` of odometry, those join any two nodes."""
    random = np.random.default_rng(1)
    truth = draw(random, dim, 0, pairs.max() + 1)
    is_outlier = (random.random(len(pairs)) >= inlier) & (np.arange(len(pairs)) >= safe_rows)
    if safe_rows > 0:
        firsts = random.integers(len(truth) - 2, size=len(pairs))
        pairs = np.where(is_outlier[:, None], np.column_stack([firsts, random.integers(firsts + 2, len(truth))]), pairs)
    good, bad = (draw(random, dim, kappa, len(pairs)).as_quat() for kappa in (0.5 / np.radians(sigma_deg) ** 2, 0))
    measured = (
        Rotation.from_quat(np.where(is_outlier[:, None], bad, good)) * truth[pairs[:, 0]] * truth[pairs[:, 1]].inv()
    )
    values = measured.as_quat()[:, [3, 0, 1, 2]] if dim == 3 else measured.as_rotvec()[:, 2:]
    header = "source,target," + ("qw,qx,qy,qz" if dim == 3 else "angle_rad")
    formats = ["%d", "%d", *["%.8f"] * values.shape[1]]
    np.savetxt(path, np.column_stack([pairs, values]), formats, ",", header=header, comments="")
    return truth, is_outlier


def write_shape(path: Path, shape: str, nodes: int, dim: int) -> tuple[Rotation, NDArray[np.bool_]]:
    if shape == "mesh":
        return write_measured(path, mesh_pairs(nodes), dim, SIGMAS_DEG[shape], 0.85)
    return write_measured(path, drive_pairs(nodes), dim, SIGMAS_DEG[shape], 0.9, nodes - 1)


def read_rotations(path: Path) -> Rotation:
    table = np.genfromtxt(path, delimiter=",", names=True)
    if "angle_deg" in (table.dtype.names or ()):
        return Rotation.from_rotvec(np.outer(table["angle_deg"], [0, 0, 1]), degrees=True)
    return Rotation.from_quat(np.column_stack([table[name] for name in ("qx", "qy", "qz", "qw")]))


def drawn_graph(folder: Path, shape: str, nodes: int, dim: int) -> Figures:
    """A mesh or a drive, from the file to both CSV files."""
    path, rotations, residuals = (folder / name for name in ("measured.csv", "rotations.csv", "residuals.csv"))
    truth, is_outlier = write_shape(path, shape, nodes, dim)
    flags = ("--protect", "odometry") if shape == "drive" else ()
    run = syncbound("fit", path, "--rotations", rotations, "--residuals", residuals, *flags)
    found = run["output"]
    offsets = read_rotations(rotations).inv() * truth
    error = 2 * np.mean((offsets.mean().inv() * offsets).magnitude() ** 2)
    is_rejected = np.loadtxt(residuals, delimiter=",", skiprows=1, usecols=3) < 0.5
    return {
        "edges": found["graph"]["edges"],
        "seconds": run["seconds"],
        "microseconds an edge": 1e6 * run["seconds"] / len(is_outlier),
        "GB": run["gigabytes"],
        "sigma_deg": found["sigma_deg"]["value"],
        "its half-width": found["sigma_deg"]["half_width"],
        "inlier": found["inlier"]["value"],
        "error over bound": float(error) / found["mse"]["value"],
        "share misjudged": float(np.mean(is_rejected != is_outlier)),
    }


def angles_from(truth: Rotation, estimate: Rotation) -> str:
    """The median and the mean in degrees, after the alignment with the least sum of angles."""
    offsets = estimate.inv() * truth
    angles = np.ones(len(offsets))
    for _ in range(100):
        angles = (offsets.mean(1 / (angles + 1e-9)).inv() * offsets).magnitude()
    return f"{np.degrees(np.median(angles)):.3g}, {np.degrees(angles.mean()):.3g}"


def beside_robust_peers(folder: Path, shape: str, nodes: int, data: Path) -> Figures:
    """Graduated non-convexity is told the true noise of a drawn graph, and the fitted one of Ellis Island."""
    path, rotations = folder / "measured.csv", folder / "rotations.csv"
    if shape == "ellis_half":
        path, truth = data / "ellis_half.csv", read_rotations(data / "ellis_half_reference.csv")
    else:
        truth = write_shape(path, shape, nodes, 3)[0]
    run = syncbound("fit", path, "--rotations", rotations, *(("--protect", "odometry") if shape == "drive" else ()))
    figures = {"seconds": run["seconds"], "errors": angles_from(truth, read_rotations(rotations))}
    flags = ["--sigma-deg", SIGMAS_DEG.get(shape, run["output"]["sigma_deg"]["value"])]
    flags += ["--odometry"] if shape == "drive" else []
    for method in ("irls", "gnc"):
        peer = watch_peer("robust.py", method, path, rotations, *flags, threads=2, setup_limit=600, stage_limit=600)
        if "complete" not in peer:
            figures[f"{method} stopped after"] = peer.get("stopped", 0)
            continue
        figures[f"{method} seconds"] = peer["complete"][0]["seconds"]
        figures[f"{method} errors"] = angles_from(truth, read_rotations(rotations))
    return figures


def planar_floor(degree: int, sigma_deg: float, inlier: float, trials: int = 100_000) -> Figures:
    """One node in dim 2 whose neighbours are all known, on a grid of angles. The errors are over the node's bound."""
    random = np.random.default_rng(1)
    cells, concentration = 720, np.radians(sigma_deg) ** -2
    angles = 2 * np.pi * np.fft.fftfreq(cells)
    peak = np.exp(concentration * (np.cos(angles) - 1))
    density = inlier * peak / peak.mean() + 1 - inlier
    information = degree * np.mean((inlier * peak / peak.mean() * concentration * np.sin(angles)) ** 2 / density)
    votes = random.multinomial(degree, density / cells, trials)
    log_posterior = np.fft.irfft(np.fft.rfft(votes) * np.fft.rfft(np.log(density)))
    posterior = softmax(log_posterior, axis=1)
    risks = information * np.fft.irfft(np.fft.rfft(posterior) * np.fft.rfft(angles**2))
    return {
        "maximum likelihood": float(risks[np.arange(trials), log_posterior.argmax(axis=1)].mean()),
        "best possible": float(risks.min(axis=1).mean()),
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
