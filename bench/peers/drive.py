"""Time one peer on one graph. Usage: drive.py PEER FOLDER IS_MESH

Each finished stage is printed at once as a line of JSON, so that a run that is stopped still gives a lower bound.
"""

import json
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from solvers import PEERS, Block, Peer, Solve, mumps_diagonal_seconds

TIMED_SECONDS = 1.8


def say(**figures: object) -> None:
    os.write(1, (json.dumps(figures) + "\n").encode())


class Graph:
    def __init__(self, folder: Path) -> None:
        self.source: NDArray[np.int32] = np.fromfile(folder / "source", np.int32)
        self.target: NDArray[np.int32] = np.fromfile(folder / "target", np.int32)
        self.weight: Block = np.fromfile(folder / "weight")
        self.count = int(max(self.source.max(), self.target.max())) + 1

    def adjacency(self) -> sparse.csr_matrix:
        half = sparse.csr_matrix((self.weight, (self.source, self.target)), (self.count, self.count))
        return half + half.T

    def laplacian(self, reorder: bool) -> sparse.csr_matrix:
        if reorder:
            number = np.empty(self.count, np.int32)
            number[reverse_cuthill_mckee(self.adjacency(), True)] = np.arange(self.count)
            self.source, self.target = number[self.source], number[self.target]
        adjacency = self.adjacency()
        return sparse.diags(adjacency @ np.ones(self.count), format="csr") - adjacency


def signs(random: np.random.Generator, shape: tuple[int, ...]) -> NDArray[np.int8]:
    return np.asarray(random.integers(2, size=shape, dtype=np.int8) * 2 - 1, np.int8)


def time_samples(peer: Peer, name: str, sample: Callable[[np.random.Generator], list[float]]) -> None:
    """Draws samples in each process for a while, and reports the seconds of one, all processes together.

    The quickest counts, since the first also pays for its memory.
    """
    for process in range(peer.processes):
        if peer.processes > 1 and os.fork() != 0:
            continue
        random = np.random.default_rng(process)
        seconds: list[float] = []
        values: list[float] = []
        while sum(seconds) < TIMED_SECONDS:
            start = time.perf_counter()
            values += sample(random)
            seconds.append(time.perf_counter() - start)
        say(stage=name, seconds=min(seconds) / peer.block / peer.processes, values=values)
        if peer.processes == 1:
            return
        os._exit(0)
    for _ in range(peer.processes):
        os.wait()


def time_estimators(peer: Peer, graph: Graph, solve: Solve, degrees: Block) -> None:
    def probe(random: np.random.Generator) -> list[float]:
        z = signs(random, (peer.block, graph.count)).astype(float)
        z -= z.mean(axis=1, keepdims=True)
        return [float(value) for value in np.einsum("ij,ij->i", z, solve(z))]

    time_samples(peer, "probe", probe)

    edges = len(graph.weight)
    root = np.sqrt(graph.weight)
    ends, flows = np.column_stack([graph.source, graph.target]).ravel(), np.column_stack([root, -root]).ravel()
    incidence = sparse.csc_matrix((flows, ends, np.arange(0, 2 * edges + 1, 2)), (graph.count, edges))
    squares = np.zeros(graph.count)

    def conditioned_sample(random: np.random.Generator) -> list[float]:
        b = np.array([incidence @ signs(random, (edges,)) for _ in range(peer.block)])
        x = solve(b)
        squares[:] += ((x - x.mean(axis=1, keepdims=True) - b / degrees) ** 2).sum(axis=0)
        return []

    time_samples(peer, "node", conditioned_sample)


def main(name: str, folder: Path, is_mesh: bool) -> None:
    graph = Graph(folder)
    say(stage="loaded")
    start = time.perf_counter()
    if name == "MUMPS":
        wanted = min(graph.count, 2048)
        inverting = mumps_diagonal_seconds(graph.laplacian(is_mesh), wanted)
        say(stage="setup", seconds=time.perf_counter() - start - inverting)
        say(stage="diagonal", seconds=inverting * graph.count / wanted)
        return
    peer = PEERS[name]
    laplacian = graph.laplacian(is_mesh)
    degrees = laplacian.diagonal()
    solve = peer.set_up(laplacian, is_mesh)
    say(stage="setup", seconds=time.perf_counter() - start)
    time_estimators(peer, graph, solve, degrees)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), sys.argv[3] == "True")
