"""Measure syncbound beside its peers. bench/run installs what this needs and calls it.

Finished steps are kept in the output folder, so a run can be resumed. Delete results.json to start again.
"""

import argparse
import json
import math
import os
import random
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from closures import FALSE_KINDS, MAPS, with_false_closures
from comparison import GOALS, PEERS, SHAPE_SCALES, WORKLOADS, project, samples_needed
from covariances import LARGE_POSE_GRAPHS, at_size, beside_gtsam, common_lines, pose_graph, with_vertices
from fitting import POSE_GRAPHS, beside_robust_peers, beside_shonan, drawn_graph, planar_floor
from processes import ROOT, Figures, interleaved, syncbound, timed, watch_peer
from report import write_report
from scipy import integrate, special
from selecting import add_edges, keep_closures, keep_half
from shapes import SHAPES

MESHES = ("sensor-2d", "sensor-3d", "cryo-knn")
SHAPE_NODES = 300_000
# A factor of the other graphs takes minutes or does not fit in memory.
DIRECT_PEERS = {
    "sensor-2d": ("CHOLMOD", "MUMPS", "selinv"),
    "sensor-3d": ("selinv",),
    "cryo-knn": ("CHOLMOD", "selinv"),
    "cryo-dense": ("CHOLMOD", "MUMPS", "selinv"),
}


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
        if not path.exists() and workload in SHAPES:
            # The peak memory of this process would count for every program that it starts later.
            nodes = str(round(scale * SHAPE_NODES))
            subprocess.run([sys.executable, ROOT / "bench/shapes.py", workload, nodes, path], check=True)
        elif not path.exists():
            syncbound("generate", workload, "--scale", scale, "--out", path)
        return path

    def library(self, workload: str) -> Figures:
        (self.folder / workload).mkdir(exist_ok=True)
        path = self.graph(workload)
        figures = timed("syncbound_measure", "prepare", path, self.folder / workload)["output"]
        (self.folder / workload / "probed").write_text(json.dumps(figures["probed"]))
        return {**figures, "file_bytes": path.stat().st_size}

    def flags(self, goal: str) -> tuple[object, ...]:
        return ("--nodes", self.folder / "nodes.csv") if goal == "nodes" else ()

    def from_file(self, path: Path, goal: str, seed: int, program: object = "syncbound") -> Figures:
        """With the summary, which names the worst nodes."""
        flags = (*self.flags(goal), "--seed", seed, "--quiet", "--device", self.options.device)
        return timed(program, "bound", path, *flags)

    def beside_release(self, workload: str, goal: str) -> Figures:
        path = self.graph(workload)
        programs = {"ours": "syncbound", "release": self.options.release.resolve()}
        jobs = {name: partial(self.from_file, path, goal, program=program) for name, program in programs.items()}
        return interleaved(dict(jobs), self.options.repeats)

    def run_peer(self, workload: str, name: str, *job: object, limit: float) -> Figures:
        # Threads slow a factorisation with small fronts down, and would compete with a second process.
        has_large_fronts = name in DIRECT_PEERS.get(workload, ()) and workload != "sensor-2d"
        threads = 2 if name == "apxchol" or has_large_fronts else 1
        arguments = (name, self.folder / workload, workload in MESHES, *job)
        return watch_peer("drive.py", *arguments, threads=threads, setup_limit=limit, stage_limit=limit / 5)

    def scout(self, workload: str, name: str) -> Figures:
        is_direct = name in DIRECT_PEERS.get(workload, ())
        return self.run_peer(workload, name, limit=self.options.setup_limit * (2.5 if is_direct else 1))

    def race(self, workload: str, goal: str) -> Figures:
        """Runs peers to completion, in the order of their projections, until no other could be quicker."""
        samples, device = samples_needed(self.results[f"{workload} library"], goal), self.options.device

        def complete(name: str, limit: float, seed: int) -> Figures:
            stages = self.run_peer(workload, name, goal, samples, seed, limit=limit)
            return {**stages.get("complete", [{"seconds": math.inf}])[0], "gigabytes": stages["gigabytes"]}

        projections = {name: project(self.results, workload, name, goal) for name in PEERS if name != "MUMPS"}
        best, least, outrun = "", 3600.0, {}
        for seconds, name in sorted((guess.seconds, name) for name, guess in projections.items() if guess):
            if seconds >= least:
                break
            taken = complete(name, least, 0)["seconds"]
            outrun[name] = min(taken, least)
            if taken < least:
                best, least = name, taken

        def from_memory(seed: int) -> Figures:
            return dict(timed("syncbound_measure", goal, self.folder / workload, seed, device)["output"])

        jobs: dict[str, Callable[[int], Figures]] = {
            "file": partial(self.from_file, self.graph(workload), goal),
            "memory": from_memory,
            "peer": partial(complete, best, 3600),
        }
        return {**interleaved(jobs, self.options.repeats), "best": best, "at least": outrun}

    def shapes(self, goal: str) -> Figures:
        """Every shape, beside the mesh and at two further sizes."""
        jobs = {
            f"{shape} {scale:g}": partial(self.from_file, self.graph(shape, scale), goal)
            for shape in SHAPES
            for scale in SHAPE_SCALES
        }
        edges = {shape: self.graph(shape).read_bytes().count(b"\n") - 1 for shape in SHAPES}
        return {**interleaved(dict(jobs), self.options.repeats), "edges": edges}

    def kept(self, workload: str) -> Figures:
        """Further questions to a kept problem, beside fresh runs from memory and from the file."""
        if not (self.folder / workload / "weight").exists():
            self.library(workload)
        pair = self.folder / "pair.txt"
        pair.write_text("1 2\n")
        command = ("bound", self.graph(workload))
        runs = [
            timed("syncbound_measure", "kept", self.folder / workload, seed, "cpu")["output"]
            | {"mean from file": syncbound(*command)["seconds"]}
            | {"pair from file": syncbound(*command, "--pairs", pair, "--pairs-out", os.devnull)["seconds"]}
            for seed in range(self.options.repeats)
        ]
        return {name: float(np.median([run[name] for run in runs])) for name in runs[0]}

    def unweighted(self, workload: str) -> Figures:
        """At a size where NetworKit can finish and every node's exact value is at hand."""
        path = self.graph(workload, 0.1 if workload == "cryo-dense" else 0.005)
        exact, ours = self.folder / "exact.csv", self.folder / "nodes.csv"
        syncbound("bound", path, "--weight", 1, "--method", "exact", "--nodes", exact)
        run = syncbound("bound", path, "--weight", 1, "--method", "estimate", "--nodes", ours)
        truth, estimate = (np.loadtxt(name, delimiter=",", skiprows=1, usecols=1) for name in (exact, ours))
        peer = watch_peer("unweighted.py", path, exact, threads=2, setup_limit=8, stage_limit=8)
        return {"seconds": run["seconds"], "error": float(np.sqrt(np.mean((estimate / truth - 1) ** 2))), "peer": peer}

    def choice(self, workload: str, scale: float, factors: tuple[float, ...] = (2, 1, 0.5)) -> Figures:
        """The time of `auto` over that of the better method. The other method is stopped once it has lost."""
        figures = {}
        for goal in GOALS:
            for factor in factors:
                tolerances = ("--tol", 0.01 * factor, "--node-tol", 0.1 * factor)
                command = ("bound", self.graph(workload, scale), *self.flags(goal), *tolerances)
                auto = syncbound(*command)
                forced = {
                    method: syncbound(*command, "--method", method, limit=auto["seconds"])
                    for method in ("exact", "estimate")
                }
                times = {method: run["seconds"] for method, run in forced.items() if run["output"]}
                ratio = auto["seconds"] / min(times.values(), default=auto["seconds"])
                if ratio > 1.1:
                    commands = {"auto": command, "better": (*command, "--method", min(times, key=times.__getitem__))}
                    jobs = {name: partial(run_in_round, arguments) for name, arguments in commands.items()}
                    medians = interleaved(dict(jobs), self.options.repeats)
                    ratio = medians["auto"]["seconds"] / medians["better"]["seconds"]
                figures[f"{goal} {factor}"] = {"method": auto["output"]["method"], "ratio": ratio}
        return figures

    def covariances(self, name: str) -> Figures:
        return beside_gtsam(with_vertices(self.folder, self.options.data / f"{name}.g2o"), self.options.repeats)

    def poses(self, name: str, count: int) -> Path:
        return pose_graph(self.folder, self.options.data / "../bench/poses.py", name, round(count * self.options.scale))

    def generated_covariances(self, name: str, count: int) -> Figures:
        return beside_gtsam(self.poses(name, count), self.options.repeats)

    def million_poses(self, name: str) -> Figures:
        return at_size(self.poses(name, 1_000_000), self.poses(name, 100_000), self.options.repeats)

    def plan_closures(self) -> Figures:
        return keep_closures(self.poses("city", 100_000), self.options.repeats)

    def common_lines(self) -> Figures:
        return common_lines(self.folder, round(1e6 * self.options.scale), self.graph("cryo-knn"), self.options.repeats)

    def ranks(self) -> Figures:
        """One and two single-threaded ranks, on a job that is mostly sampling."""
        command = ("syncbound-mpi", "bound", self.graph("sensor-3d", 0.2), "--threads", 1, "--device", "cpu", "--json")
        flags = ("--method", "estimate", "--nodes", os.devnull, "--node-tol", 0.025)

        def launch(count: int, _: int) -> Figures:
            launcher = ("mpirun", "--allow-run-as-root", "--bind-to", "core", "-n", str(count))
            return timed(*command, *flags, launcher=launcher)

        times = interleaved({"one": partial(launch, 1), "two": partial(launch, 2)}, self.options.repeats)
        samples = times["one"]["runs"][0]["output"]["samples"]
        return {"one": times["one"]["seconds"], "two": times["two"]["seconds"], "samples": samples}

    def commands(self) -> Figures:
        """The other commands on sensor-2d, and the planned anchors beside two plain choices."""
        path, page = self.graph("sensor-2d"), self.folder / "report.html"
        plan = syncbound("plan", "anchors", path, "--count", 10)
        degrees = np.bincount(np.loadtxt(path, int, skiprows=2, usecols=(0, 1)).ravel())

        def mse_with(anchors: list[int]) -> float:
            return float(syncbound("bound", path, *(f"--anchor={node}" for node in anchors))["output"]["mse"]["value"])

        return {
            "embed": syncbound("embed", path, "--rank", 3, "--out", self.folder / "nodes.csv")["seconds"],
            "report": syncbound("bound", path, "--report", page)["seconds"],
            "report MB": page.stat().st_size / 1e6,
            "plan": plan["seconds"],
            "planned MSE": plan["output"]["mse"][-1]["value"],
            "checked MSE": mse_with(plan["output"]["anchors"]),
            "highest-degree MSE": mse_with(np.argsort(-degrees, kind="stable")[:10].tolist()),
            "best of 3 random MSE": min(mse_with(random.Random(k).sample(range(len(degrees)), 10)) for k in range(3)),
        }

    def ten_times(self, goal: str) -> Figures:
        """The estimate on sensor-3d at three sizes."""
        commands = {
            f"{scale:g}": ("bound", self.graph("sensor-3d", scale), *self.flags(goal)) for scale in (0.1, 1, 10)
        }
        jobs = {name: partial(run_in_round, (*command, "--method", "estimate")) for name, command in commands.items()}
        times = interleaved(dict(jobs), self.options.repeats)
        figures = {f"seconds at {name}": own["seconds"] for name, own in times.items()}
        return {**figures, "GB at 10": times["10"]["runs"][0]["gigabytes"]}


def run_in_round(command: tuple[object, ...], number: int) -> Figures:
    return syncbound(*command, "--seed", number)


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
    return {
        "rate": rate,
        "error": values[0] / syncbound("weight", "--kappa", 7, "--inlier", 0.25)["output"]["weight"] - 1,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, help="by default build/benchmark, or build/benchmark-DEVICE")
    parser.add_argument("--device", default="cpu", help="where syncbound runs in the races: cpu, cuda or cuda:K")
    parser.add_argument("--scale", type=float, default=1, help="multiplies every graph's size")
    parser.add_argument("--repeats", type=int, default=3, help="interleaved runs, of which the median counts")
    parser.add_argument("--setup-limit", type=float, default=40, help="seconds after which a peer's set-up is stopped")
    parser.add_argument("--data", type=Path, default=ROOT / "../shared/data", help="public graphs, if they are at hand")
    parser.add_argument("--release", type=Path, required=True, help="the last release's program; bench/run gives it")
    parser.add_argument("--only", nargs="+", default=[""], help="run the steps whose names have one of these words")
    options = parser.parse_args()
    options.out = options.out or ROOT / "build" / f"benchmark-{options.device}".removesuffix("-cpu")
    if options.device != "cpu":
        # The time of a wrong answer is of no use.
        timed("syncbound", "devices", "--self-test", "--device", options.device)
        if options.only == [""]:
            options.only = ["library", "peer", "race"]
    bench = Benchmark(options)
    for workload in WORKLOADS:
        bench.step(f"{workload} library", partial(bench.library, workload))
        for peer in ("hypre", "PyAMG", "Jacobi", "apxchol", *DIRECT_PEERS.get(workload, ())):
            bench.step(f"{workload} peer {peer}", partial(bench.scout, workload, peer))
        for goal in GOALS:
            bench.step(f"{workload} race {goal}", partial(bench.race, workload, goal))
            bench.step(f"{workload} release {goal}", partial(bench.beside_release, workload, goal))
        bench.step(f"{workload} unweighted", partial(bench.unweighted, workload))
        for scale in (0.1, 1):
            bench.step(f"{workload} choice {scale}", partial(bench.choice, workload, scale))
    for goal in GOALS:
        bench.step(f"shapes {goal}", partial(bench.shapes, goal))
    for shape in SHAPES:
        bench.step(f"shapes choice {shape}", partial(bench.choice, shape, 1, (1,)))
    for name in LARGE_POSE_GRAPHS if options.data.exists() else ():
        bench.step(f"other: covariances of {name}", partial(bench.covariances, name))
    for name, poses in (("city", 100_000), ("swarm", 3000)) if options.data.exists() else ():
        bench.step(f"other: covariances of a {name} of {poses}", partial(bench.generated_covariances, name, poses))
        bench.step(f"other: a million poses, {name}", partial(bench.million_poses, name))
    bench.step("other: a million particles", bench.common_lines)
    for workload in ("sensor-2d", "sensor-3d"):
        bench.step(f"other: kept problem on {workload}", partial(bench.kept, workload))
    bench.step("other: quad", quad_rate)
    bench.step("other: commands", bench.commands)
    bench.step("other: ranks", bench.ranks)
    for goal in GOALS:
        bench.step(f"other: ten times, {goal}", partial(bench.ten_times, goal))
    for dim in (2, 3):
        for shape, nodes in (("mesh", 176_000), ("drive", 100_000)):
            job = partial(drawn_graph, bench.folder, shape, round(nodes * options.scale), dim)
            bench.step(f"other: fit, {shape} in dim {dim}", job)
    for degree, sigma_deg, inlier in ((149, 3, 0.15), (34, 5, 0.4)):
        bench.step(f"other: fit, floor with {degree} neighbours", partial(planar_floor, degree, sigma_deg, inlier))
    for shape in ("mesh", "drive", *(["ellis_half"] if (options.data).exists() else [])):
        job = partial(beside_robust_peers, bench.folder, shape, 5000, options.data)
        bench.step(f"other: fit, peers on {shape}", job)
    for name in POSE_GRAPHS:
        if (path := options.data / f"{name}.g2o").exists():
            bench.step(f"other: fit, {name}", partial(beside_shonan, bench.folder, path))
    for name, kind, share in product(MAPS if options.data.exists() else (), FALSE_KINDS, (0.1, 0.5)):
        job = partial(with_false_closures, bench.folder, options.data / f"{name}.g2o", kind, share)
        bench.step(f"other: false closures, {name}, {kind}, {share}", job)
    bench.step("other: plan edges, add far", lambda: add_edges(bench.folder, bench.graph("sensor-2d"), False))
    bench.step("other: plan edges, add near", lambda: add_edges(bench.folder, bench.graph("sensor-2d"), True))
    bench.step("other: plan edges, keep half", lambda: keep_half(bench.folder, bench.graph("sensor-3d")))
    if options.data.exists():
        bench.step("other: plan edges, closures of a city", bench.plan_closures)
    write_report(bench.results, bench.folder)


if __name__ == "__main__":
    main()
