"""Time, memory and halos of syncbound-mpi --partition on one machine, and its choice of preconditioner."""

import argparse
import json
import re
import subprocess
import time
from pathlib import Path

from processes import PROGRAMS, ROOT, Figures, interleaved, syncbound

FOLDER = ROOT / "build/benchmark"
LOOPBACK = ("--mca", "pml", "ob1", "--mca", "btl", "tcp,self", "--mca", "btl_tcp_if_include", "lo")
BOOMERAMG = "-pc_type hypre -pc_hypre_boomeramg_"
PRECONDITIONERS = {
    "chosen": "",
    "Jacobi": "-pc_type jacobi",
    "BoomerAMG": BOOMERAMG + "P_max 4",
    "lean BoomerAMG": BOOMERAMG + "P_max 1",
    "aggressive BoomerAMG": BOOMERAMG + "agg_nl 1",
    "GAMG": "-pc_type gamg",
}


def graph(family: str, scale: float) -> Path:
    path = FOLDER / f"{family}-{scale:g}.txt"
    if not path.exists():
        FOLDER.mkdir(parents=True, exist_ok=True)
        syncbound("generate", family, "--scale", scale, "--out", path)
    return path


def partitioned(ranks: int, *arguments: object, limit: int = 3600) -> Figures:
    """`gigabytes` is the peak of the largest rank. There are no figures if it ran out of time or stalled."""
    peaks = FOLDER / "peaks.txt"
    peaks.unlink(missing_ok=True)
    launcher = ["mpirun", "--allow-run-as-root", "--oversubscribe", "--timeout", limit, *LOOPBACK, "-n", ranks]
    measured = ["/usr/bin/time", "--append", "--output", peaks, "--format", "%M", PROGRAMS / "syncbound-mpi"]
    command = [*launcher, *measured, "bound", "--partition", "--threads", 1, *arguments]
    start = time.perf_counter()
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
    seconds = time.perf_counter() - start
    if result.returncode == 3 or seconds >= limit:
        return {}
    if result.returncode != 0:
        raise RuntimeError(result.stderr)
    return {
        "seconds": seconds,
        "gigabytes": max(map(int, peaks.read_text().split())) * 1024 / 1e9,
        "text": result.stdout,
    }


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def head(*cells: str) -> None:
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def scaling(scale: float) -> None:
    path = graph("sensor-3d", scale)
    results = interleaved(
        {
            "`syncbound`, two threads": lambda _: syncbound("bound", path, "--threads", 2),
            "1 rank": lambda _: partitioned(1, path, "--json"),
            "2 ranks": lambda _: partitioned(2, path, "--json"),
            "4 ranks": lambda _: partitioned(4, path, "--json"),
        },
        3,
    )
    head("program", "s", "range", "GB of the largest process", "`mse`")
    for name, result in results.items():
        runs = result["runs"]
        times = [run["seconds"] for run in runs]
        mse = (runs[0].get("output") or json.loads(runs[0]["text"]))["mse"]["value"]
        peak = max(run["gigabytes"] for run in runs)
        row(name, f"{result['seconds']:.1f}", f"{min(times):.1f} to {max(times):.1f}", f"{peak:.2f}", f"{mse:.7g}")


def nodes(scale: float) -> None:
    arguments = (graph("sensor-3d", scale), "--nodes", FOLDER / "nodes.csv")
    head("every node", "s", "GB of the largest process")
    for name, run in (
        ("`syncbound`", syncbound("bound", *arguments, "--threads", 2)),
        ("2 ranks", partitioned(2, *arguments)),
    ):
        row(name, f"{run['seconds']:.0f}", f"{run['gigabytes']:.2f}")


def halos(scale: float) -> None:
    head("ranks", "most nodes", "largest halo", "GB", "iterations a solve")
    for ranks in (4, 32):
        run = partitioned(ranks, graph("sensor-3d", scale))
        iterations, own, halo = re.findall(r"([\d.]+) iterations.* up to (\d+) nodes and (\d+)", run["text"])[0]
        row(ranks, own, halo, f"{run['gigabytes']:.2f}", iterations)


def preconditioners(scale: float) -> None:
    limit = 30
    head("graph", *PRECONDITIONERS)
    for family in ("sensor-2d", "sensor-3d", "cryo-knn", "expander", "power-law"):
        path = graph(family, scale / 20)
        runs = [partitioned(2, path, "--json", *flags.split(), limit=limit) for flags in PRECONDITIONERS.values()]
        row(family, *(f"{run['seconds']:.1f}" if run else "-" for run in runs))


def main() -> None:
    tables = {table.__name__: table for table in (scaling, nodes, halos, preconditioners)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=tables, action="append", help="one table; may be repeated")
    parser.add_argument("--scale", type=float, default=2, help="of sensor-3d; the preconditioners get a twentieth")
    options = parser.parse_args()
    for name in options.only or tables:
        tables[name](options.scale)


if __name__ == "__main__":
    main()
