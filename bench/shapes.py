"""Graphs of shapes that the six workloads lack. Usage: shapes.py SHAPE NODES OUT

Each shape is a list of groups of links, with their weights.
"""

import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
from fitting import Pairs, drive_pairs, mesh_pairs
from numpy.typing import NDArray

Random = np.random.Generator
Links = list[tuple[Pairs, NDArray[np.float64] | float]]


def random_pairs(random: Random, nodes: int, count: int) -> Pairs:
    return random.integers(nodes, size=(count, 2))


def pairs_within(random: Random, nodes: int, size: int, count: int) -> Pairs:
    """Random pairs, each within one run of `size` nodes."""
    return random_pairs(random, size, count) + size * random.integers(max(1, nodes // size), size=(count, 1))


def steps(starts: NDArray[np.int64], length: int = 1) -> Pairs:
    return np.column_stack([starts, starts + length])


def mesh(random: Random, nodes: int, decades: float = 0) -> Links:
    """Eight neighbours in a cube. The logarithms of the weights spread by so many decades."""
    pairs = mesh_pairs(nodes, 8, dim=3)
    return [(pairs, 10 ** random.normal(0, decades, len(pairs)))]


def mesh_and_hub(random: Random, nodes: int) -> Links:
    spokes = random.integers(nodes, size=nodes // 100)
    return [*mesh(random, nodes), (np.column_stack([spokes, np.full_like(spokes, nodes)]), 1)]


def rough_grid(random: Random, nodes: int) -> Links:
    side = round(nodes ** (1 / 3))
    cells = np.arange(side**3)
    pairs = np.vstack([steps(cells[cells // stride % side < side - 1], stride) for stride in (1, side, side**2)])
    return [(pairs, 10 ** (12 * random.random(len(pairs))))]


def small_world(random: Random, nodes: int) -> Links:
    """A ring with links to the next five nodes, of which one in fifty leads anywhere instead."""
    pairs = np.vstack([steps(np.arange(nodes), length) for length in range(1, 6)]) % nodes
    moved = np.flatnonzero(random.random(len(pairs)) < 0.02)
    pairs[moved, 1] = random.integers(nodes, size=len(moved))
    return [(pairs, 1)]


def communities(random: Random, nodes: int) -> Links:
    return [(pairs_within(random, nodes, 50, 8 * nodes), 1), (random_pairs(random, nodes, nodes // 5), 0.01)]


def components(random: Random, nodes: int) -> Links:
    return [(pairs_within(random, nodes, 8000, 5 * nodes), 1)]


def tails(random: Random, nodes: int) -> Links:
    """An expander of a fifth of the nodes, from which chains of 200 hang."""
    core = nodes // 5
    chains = steps(np.arange(core - 1, nodes - 1))
    chains[::200, 0] = random.integers(core, size=len(chains[::200]))
    return [(random_pairs(random, core, 20 * core), 1), (chains, 1)]


def chain_and_chords(random: Random, nodes: int) -> Links:
    return [(steps(np.arange(nodes - 1)), 100), (random_pairs(random, nodes, nodes // 5), 1)]


SHAPES: dict[str, Callable[[Random, int], Links]] = {
    "mesh": mesh,
    "mesh-and-hub": mesh_and_hub,
    "rough-mesh": lambda random, nodes: mesh(random, nodes, 3),
    "rough-grid": rough_grid,
    "small-world": small_world,
    "communities": communities,
    "components": components,
    "tails": tails,
    "chain-and-chords": chain_and_chords,
    "drive": lambda _, nodes: [(drive_pairs(nodes), 1)],
}


def write_graph(path: Path, shape: str, nodes: int) -> None:
    """Writes each pair once, with no self-loops."""
    groups = SHAPES[shape](np.random.default_rng(1), nodes)
    pairs = np.sort(np.vstack([own for own, _ in groups]))
    weights = np.concatenate([np.broadcast_to(1000.0 * weight, len(own)) for own, weight in groups])
    rows = np.unique(pairs[:, 0] << 32 | pairs[:, 1], return_index=True)[1]
    rows = rows[pairs[rows, 0] != pairs[rows, 1]]
    with path.open("w") as out:
        out.write("source target weight\n")
        out.writelines(map("{} {} {:.6g}\n".format, *pairs[rows].T.tolist(), weights[rows].tolist()))


if __name__ == "__main__":
    write_graph(Path(sys.argv[3]), sys.argv[1], int(sys.argv[2]))
