"""Measure syncbound beside its peers. bench/run installs what this needs and calls it.

Finished steps are kept in the output folder, so a run can be resumed. Delete results.json to start again.
"""

import argparse
import json
import os
import random
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from processes import ROOT, Figures, syncbound, timed, watch_peer
from scipy import integrate, special

from report import WORKLOADS, write_report

MESHES = ("sensor-2d", "sensor-3d", "cryo-knn")
# A factor of the other graphs takes minutes or does not fit in memory.
DIRECT_PEERS = {"sensor-2d": ("CHOLMOD", "MUMPS"), "cryo-knn": ("CHOLMOD",), "cryo-dense": ("CHOLMOD", "MUMPS")}


class Benchmark:
    def __init__(self, options: argparse.Namespace) -> None:
        self.options = options
        self.folder: Path = options.out
        self.folder.mkdir(parents=True, exist_ok=True)
        self.store = self.folder / "results.json"
        self.results: Figures = json.loads(self.store.read_text()) if self.store.exists() else {}

    def step(self, name: str, measure: Callable[[], Figures]) -> None:
        if name in self.results or not any(word in name for word in self.options.only):
            return
        self.results[name] = measure()
        self.store.write_text(json.dumps(self.results, indent=1))
        print(name, json.dumps(self.results[name])[:400], flush=True)

    def graph(self, workload: str, scale: float = 1) -> Path:
        scale *= self.options.scale
        path = self.folder / f"{workload}-{scale:g}.txt"
        if not path.exists():
            syncbound("generate", workload, "--scale", scale, "--out", path)
        return path

    def library(self, workload: str) -> Figures:
        (self.folder / workload).mkdir(exist_ok=True)
        path = self.graph(workload)
        figures = timed("syncbound_measure", path, self.folder / workload, self.options.repeats).output
        return {**figures, "file_bytes": path.stat().st_size}

    def process(self, workload: str) -> Figures:
        path, repeats = self.graph(workload), self.options.repeats
        mean = syncbound("bound", path, repeats=repeats)
        nodes = syncbound("bound", path, "--nodes", self.folder / "nodes.csv", repeats=max(1, repeats // 2))
        return {"mean": vars(mean), "nodes": vars(nodes)}

    def peer(self, workload: str, name: str) -> Figures:
        limit = self.options.setup_limit * (2.5 if name in ("CHOLMOD", "MUMPS") else 1)
        stage_limit = limit / 5
        arguments = (name, self.folder / workload, workload in MESHES)
        # Threads slow a factorisation with small fronts down, and would compete with a second process.
        has_large_fronts = name in ("CHOLMOD", "MUMPS") and workload != "sensor-2d"
        threads = 2 if name == "apxchol" or has_large_fronts else 1
        return watch_peer("drive.py", *arguments, threads=threads, setup_limit=limit, stage_limit=stage_limit)

    def unweighted(self, workload: str) -> Figures:
        """At a size where NetworKit can finish and every node's exact value is at hand."""
        path = self.graph(workload, 0.1 if workload == "cryo-dense" else 0.005)
        exact, ours = self.folder / "exact.csv", self.folder / "nodes.csv"
        syncbound("bound", path, "--weight", 1, "--method", "exact", "--nodes", exact)
        run = syncbound("bound", path, "--weight", 1, "--method", "estimate", "--nodes", ours)
        truth, estimate = (np.loadtxt(name, delimiter=",", skiprows=1, usecols=1) for name in (exact, ours))
        peer = watch_peer("unweighted.py", path, exact, threads=2, setup_limit=8, stage_limit=8)
        return {"seconds": run.seconds, "error": float(np.sqrt(np.mean((estimate / truth - 1) ** 2))), "peer": peer}

    def other_method(self, workload: str) -> Figures:
        """The method that auto did not choose, where it is not hopeless."""
        runs = self.results[f"{workload} process"]
        nodes = ("--nodes", self.folder / "nodes.csv")
        if all(run["output"]["method"] == "estimate" for run in runs.values()):
            # The exact method gives the mean and the nodes in the same time.
            return {"both": syncbound("bound", self.graph(workload), "--method", "exact", *nodes).seconds}
        return {
            goal: syncbound("bound", self.graph(workload), "--method", "estimate", *flags).seconds
            for goal, flags in (("mean", ()), ("nodes", nodes))
        }

    def pose_graph(self) -> Figures:
        """A walk on a lattice with 10000 poses, which closes a loop wherever it returns."""
        walk, last_visit, x, y = random.Random(1), {(0, 0): 0}, 0, 0
        lines = [f"VERTEX_SE2 {pose} 0.0 0.0 0.0" for pose in range(10000)]
        for pose in range(1, 10000):
            step_x, step_y = walk.choice([(0, 1), (1, 0), (0, -1), (-1, 0)])
            x, y = x + step_x, y + step_y
            for other in {pose - 1, last_visit.get((x, y), pose - 1)}:
                lines.append(f"EDGE_SE2 {other} {pose} 0.998 0.012 1.571 44.7 0 0 44.7 0 {walk.uniform(1e2, 1e4):.4f}")
            last_visit[x, y] = pose
        path = self.folder / "poses.g2o"
        path.write_text("\n".join(lines) + "\n")
        return vars(syncbound("bound", path, "--nodes", self.folder / "nodes.csv", repeats=15))

    def ranks(self) -> Figures:
        """Samples a second on single-threaded ranks. Taking the difference of two runs removes the set-up."""
        figures, repeats = {}, self.options.repeats
        for count in (1, 2):
            launcher = ("mpirun", "--allow-run-as-root", "--bind-to", "core", "-n", str(count))
            command = ("syncbound-mpi", "bound", self.graph("sensor-3d"), "--threads", 1, "--device", "cpu", "--json")
            few, many = (
                timed(
                    *command,
                    "--method",
                    "estimate",
                    "--nodes",
                    os.devnull,
                    "--node-tol",
                    tolerance,
                    launcher=launcher,
                    repeats=repeats,
                )
                for tolerance in (0.1, 0.05)
            )
            samples = many.output["samples"] - few.output["samples"]
            figures[f"rate on {count}"] = samples / (many.seconds - few.seconds)
            figures[f"seconds on {count}"] = many.seconds
        return figures

    def commands(self) -> Figures:
        """The other commands on sensor-2d, and the planned anchors beside two plain choices."""
        path, page = self.graph("sensor-2d"), self.folder / "report.html"
        plan = syncbound("plan", "anchors", path, "--count", 10)
        degrees = np.bincount(np.loadtxt(path, int, skiprows=2, usecols=(0, 1)).ravel())

        def mse_with(anchors: list[int]) -> float:
            return float(syncbound("bound", path, *(f"--anchor={node}" for node in anchors)).output["mse"]["value"])

        return {
            "embed": syncbound("embed", path, "--rank", 3, "--out", self.folder / "nodes.csv").seconds,
            "report": syncbound("bound", path, "--report", page).seconds,
            "report MB": page.stat().st_size / 1e6,
            "plan": plan.seconds,
            "planned MSE": plan.output["mse"][-1]["value"],
            "checked MSE": mse_with(plan.output["anchors"]),
            "highest-degree MSE": mse_with(np.argsort(-degrees, kind="stable")[:10].tolist()),
            "best of 3 random MSE": min(mse_with(random.Random(k).sample(range(len(degrees)), 10)) for k in range(3)),
        }

    def ten_times(self) -> Figures:
        return vars(syncbound("bound", self.graph("sensor-3d", 10)))


def quad_rate() -> Figures:
    """Weights a second by SciPy's quad, for dim 3 with outliers, doubled for the second core."""

    def weight(kappa: float, inlier: float) -> float:
        mass = special.ive(0, 2 * kappa) - special.ive(1, 2 * kappa)

        def integrand(angle: float) -> float:
            peak = inlier * np.exp(2 * kappa * (np.cos(angle) - 1)) / mass
            return float(2 * (kappa * peak * np.sin(angle)) ** 2 / (peak + 1 - inlier) * (1 - np.cos(angle)) / np.pi)

        return float(integrate.quad(integrand, 0, np.pi, epsrel=1e-9)[0])

    start = time.perf_counter()
    values = [weight(kappa, inlier) for kappa in np.linspace(7, 50, 30) for inlier in np.linspace(0.25, 0.9, 30)]
    rate = 2 * len(values) / (time.perf_counter() - start)
    return {"rate": rate, "error": values[0] / syncbound("weight", "--kappa", 7, "--inlier", 0.25).output["weight"] - 1}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=ROOT / "build/benchmark")
    parser.add_argument("--scale", type=float, default=1, help="multiplies every graph's size")
    parser.add_argument("--repeats", type=int, default=3, help="runs of the mean; the nodes get half as many")
    parser.add_argument("--setup-limit", type=float, default=40, help="seconds after which a peer's set-up is stopped")
    parser.add_argument("--only", nargs="+", default=[""], help="run the steps whose names have one of these words")
    bench = Benchmark(parser.parse_args())
    for workload in WORKLOADS:
        bench.step(f"{workload} library", partial(bench.library, workload))
        bench.step(f"{workload} process", partial(bench.process, workload))
        for peer in ("hypre", "PyAMG", "Jacobi", "apxchol", *DIRECT_PEERS.get(workload, ())):
            bench.step(f"{workload} peer {peer}", partial(bench.peer, workload, peer))
        bench.step(f"{workload} unweighted", partial(bench.unweighted, workload))
    for workload in (*MESHES, "cryo-dense"):
        bench.step(f"{workload} other method", partial(bench.other_method, workload))
    bench.step("pose graph", bench.pose_graph)
    bench.step("quad", quad_rate)
    bench.step("commands", bench.commands)
    bench.step("ranks", bench.ranks)
    bench.step("ten times", bench.ten_times)
    write_report(bench.results, bench.folder)


if __name__ == "__main__":
    main()
