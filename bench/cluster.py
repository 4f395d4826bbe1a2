"""Time, work, memory and traffic of syncbound-mpi --partition on one machine."""

import argparse
import json
import math
import re
import subprocess
import time
from functools import cache, partial
from pathlib import Path

from processes import PROGRAMS, ROOT, Figures, interleaved, syncbound

FOLDER = ROOT / "build/benchmark"
MESHES = ("sensor-2d", "sensor-3d", "cryo-knn")
WORKLOADS = (*MESHES, "cryo-dense", "expander", "power-law")
GOALS = {"mean": (), "nodes": ("--nodes", FOLDER / "nodes.csv")}
SHARED_MEMORY = ("--mca", "btl", "self,vader")
LOOPBACK = ("--mca", "btl", "self,tcp", "--mca", "btl_tcp_if_include", "lo")


def graph(family: str, scale: float) -> Path:
    path = FOLDER / f"{family}-{scale:g}.txt"
    if not path.exists():
        FOLDER.mkdir(parents=True, exist_ok=True)
        syncbound("generate", family, "--scale", scale, "--out", path)
    return path


def partitioned(ranks: int, *arguments: object, transport: tuple[str, ...] = SHARED_MEMORY) -> Figures:
    """`gigabytes` is the peak of the largest rank."""
    peaks = FOLDER / "peaks.txt"
    peaks.unlink(missing_ok=True)
    launcher = ["mpirun", "--allow-run-as-root", "--oversubscribe", "--mca", "pml", "ob1", *transport, "-n", ranks]
    measured = ["/usr/bin/time", "--append", "--output", peaks, "--format", "%M", PROGRAMS / "syncbound-mpi"]
    command = [*launcher, *measured, "bound", "--partition", "--threads", 1, "--device", "cpu", *arguments]
    start = time.perf_counter()
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
    seconds = time.perf_counter() - start
    if result.returncode != 0:
        raise RuntimeError(result.stderr)
    gigabytes = max(map(int, peaks.read_text().split())) * 1024 / 1e9
    output = json.loads(result.stdout) if "--json" in arguments else result.stdout
    return {"seconds": seconds, "gigabytes": gigabytes, "output": output}


@cache
def once(ranks: int, path: Path, goal: str) -> Figures:
    """With what the summary says of the method."""
    run = partitioned(ranks, path, *GOALS[goal])
    found = re.findall(r"(\d+) samples.*; (\d+) iteration.* and (\d+) in the halo", run["output"])[0]
    return run | dict(zip(("samples", "iterations", "halo"), map(int, found), strict=True))


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def head(*cells: str) -> None:
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def race(path: Path, goal: str, repeats: int) -> str:
    def alone(seed: int) -> Figures:
        return syncbound("bound", path, *GOALS[goal], "--threads", 2, "--seed", seed)

    def spread(seed: int) -> Figures:
        return partitioned(2, path, *GOALS[goal], "--json", "--seed", seed)

    one, two = interleaved({"one": alone, "two": spread}, repeats).values()
    first, second = (own["runs"][0]["output"]["mse"] for own in (one, two))
    if abs(first["value"] - second["value"]) > 2 * math.hypot(first["half_width"], second["half_width"]):
        raise RuntimeError(f"the ranks disagree with one process on {path}")
    return f"{two['seconds']:.1f} s, {two['seconds'] / one['seconds']:.1f}"


def speed(options: argparse.Namespace) -> None:
    head("two ranks, and their ratio to one process", *GOALS)
    for family in WORKLOADS:
        row(family, *map(partial(race, graph(family, options.scale), repeats=options.repeats), GOALS))


def growth(options: argparse.Namespace) -> None:
    head("on 1 and 8 ranks", "iterations", "samples for the mean", "samples for the nodes")
    for family in WORKLOADS:
        runs = {goal: [once(ranks, graph(family, options.scale), goal) for ranks in (1, 8)] for goal in GOALS}
        columns = ((runs["mean"], "iterations"), *((own, "samples") for own in runs.values()))
        row(family, *(", ".join(str(run[key]) for run in own) for own, key in columns))


def memory(options: argparse.Namespace) -> None:
    head("GB of one rank, and the share of that on each of four", *GOALS)
    for family in MESHES:
        peaks = ([once(ranks, graph(family, options.scale), goal)["gigabytes"] for ranks in (1, 4)] for goal in GOALS)
        row(family, *(f"{alone:.2f}, {of_four / alone:.0%}" for alone, of_four in peaks))


def modelled_traffic(nodes: float, edges: float, ranks: int, halo: float, products: float) -> float:
    """The bytes that all ranks send for a mesh whose names are in no order. docs/cluster.md explains the terms."""
    strangers = (ranks - 1) * nodes * -math.expm1(-2 * edges / nodes / ranks)
    set_up = (1 - 1 / ranks) * (56 - 16 / ranks) * edges + 64 * strangers + 22 * (ranks - 1) * min(nodes, 4e6)
    return set_up + 64 * ranks * halo * products


def sent_bytes() -> int:
    return int(Path("/sys/class/net/lo/statistics/tx_bytes").read_text())


def traffic(options: argparse.Namespace) -> None:
    head("ranks", "largest halo", "GB sent", "GB in the model")
    path = graph("sensor-3d", options.scale)
    for ranks in (2, 4, 8, 16):
        run, before = once(ranks, path, "mean"), sent_bytes()
        counts = partitioned(ranks, path, "--json", transport=LOOPBACK)["output"]["graph"]
        sent = sent_bytes() - before
        # An iteration has three products, and the check has a quarter of the columns.
        model = modelled_traffic(counts["nodes"], counts["edges"], ranks, run["halo"], 0.75 * run["iterations"])
        row(ranks, run["halo"], f"{sent / 1e9:.2f}", f"{model / 1e9:.2f}")


def main() -> None:
    tables = {table.__name__: table for table in (speed, growth, memory, traffic)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=tables, action="append", help="one table; may be repeated")
    parser.add_argument("--scale", type=float, default=1, help="multiplies every graph's size")
    parser.add_argument("--repeats", type=int, default=3, help="interleaved runs, of which the median counts")
    options = parser.parse_args()
    for name in options.only or tables:
        tables[name](options)


if __name__ == "__main__":
    main()
