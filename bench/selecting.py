"""The benchmark's steps for `plan edges`, beside random choice, the heaviest edges, and sampling by leverage."""

from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from processes import Figures, interleaved, syncbound
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree

Table = NDArray[np.float64]


def save(path: Path, rows: Table) -> Path:
    edges = np.zeros(len(rows), [("source", "i4"), ("target", "i4"), ("kappa", "f8")])
    edges["source"], edges["target"], edges["kappa"] = rows.T
    np.save(path, edges)
    return path


def leverages(folder: Path, rows: Table) -> Table:
    """Of each row, in the graph of them all."""
    syncbound("bound", save(folder / "rows.npy", rows), "--edges", folder / "edges.csv")
    listed = np.loadtxt(folder / "edges.csv", delimiter=",", skiprows=1, usecols=(0, 1, 7, 8))

    def keys(table: Table) -> Table:
        return np.asarray(table[:, :2].min(axis=1) * 2**26 + table[:, :2].max(axis=1))

    return np.asarray(listed[np.searchsorted(keys(listed), keys(rows)), 3])


def rival_orders(rows: Table, leverage: Table) -> dict[str, NDArray[np.intp]]:
    random = np.random.default_rng(1)
    return {
        "random": random.permutation(len(rows)),
        "heaviest": np.argsort(-rows[:, 2]),
        "by leverage": np.argsort(random.exponential(size=len(rows)) / leverage),
    }


def figures_of(run: Figures) -> Figures:
    plan = run["output"]
    return {
        "seconds": run["seconds"],
        "GB": run["gigabytes"],
        "before": plan["mse_before"]["value"],
        "limit": plan["mse_limit"],
        "planned": plan["mse"]["value"],
    }


def mse_of(folder: Path, rows: Table) -> float:
    return float(syncbound("bound", save(folder / "rows.npy", rows))["output"]["mse"]["value"])


def add_edges(folder: Path, graph: Path, is_local: bool) -> Figures:
    """One in a thousand of as many candidates as nodes: any pairs, or pairs that are two links apart."""
    rows = np.loadtxt(graph, skiprows=2)
    nodes, random = int(rows[:, :2].max()) + 1, np.random.default_rng(1)
    pairs = random.integers(nodes, size=(nodes + nodes // 100, 2))
    if is_local:
        links = sparse.csr_array((rows[:, 2], (rows[:, 0].astype(int), rows[:, 1].astype(int))), (nodes, nodes))
        links += links.T
        pairs = np.column_stack(sparse.triu(((links @ links) > 0) > (links > 0), 1).nonzero())
    pairs = random.permutation(np.unique(np.sort(pairs[pairs[:, 0] != pairs[:, 1]]), axis=0))[:nodes]
    candidates = np.column_stack([pairs, random.choice(rows[:, 2], len(pairs))])
    path, count = folder / "candidates.txt", round(nodes / 1000)
    np.savetxt(path, candidates, ("%d", "%d", "%.6g"), header="source target kappa", comments="")
    figures = figures_of(syncbound("plan", "edges", graph, "--add", count, "--candidates", path))
    leverage = leverages(folder, np.vstack([rows, candidates]))[len(rows) :]
    for name, order in rival_orders(candidates, leverage).items():
        figures[name] = mse_of(folder, np.vstack([rows, candidates[order[:count]]]))
    return figures


def keep_half(folder: Path, graph: Path) -> Figures:
    """The rivals first take the spanning tree that their order gives, so that they too keep the graph whole."""
    rows = np.loadtxt(graph, skiprows=2)
    nodes, count = int(rows[:, :2].max()) + 1, len(rows) // 2
    figures = figures_of(syncbound("plan", "edges", graph, "--keep", count, "--out", folder / "kept.txt"))
    for name, order in rival_orders(rows, leverages(folder, rows)).items():
        ordered = rows[order]
        ranks = sparse.csr_array((np.arange(len(rows)) + 1.0, tuple(ordered[:, :2].T.astype(int))), (nodes, nodes))
        is_later = np.ones(len(rows), bool)
        is_later[minimum_spanning_tree(ranks).data.astype(int) - 1] = False
        figures[name] = mse_of(folder, ordered[np.argsort(is_later, kind="stable")[:count]])
    return figures


def keep_closures(graph: Path, repeats: int) -> Figures:
    """The seconds to choose 1000 closures of a pose graph, in each model."""

    def plan(model: str, seed: int) -> Figures:
        flags = ("--keep", 1000, "--protect", "odometry", "--model", model, "--seed", seed)
        return syncbound("plan", "edges", graph, *flags)

    times = interleaved({model: partial(plan, model) for model in ("pose", "isotropic")}, repeats)
    return {model: own["seconds"] for model, own in times.items()}
