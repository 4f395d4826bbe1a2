"""The benchmark's tables and plot."""

from dataclasses import dataclass
from itertools import count
from pathlib import Path
from statistics import geometric_mean, mean

from matplotlib.figure import Figure
from processes import Figures
from scipy import stats

WORKLOADS = ("sensor-2d", "sensor-3d", "cryo-knn", "cryo-dense", "expander", "power-law")
PEERS = ("hypre", "PyAMG", "Jacobi", "apxchol", "CHOLMOD", "MUMPS")
GOALS = ("mean", "nodes")


@dataclass
class Projection:
    """A peer's set-up plus its samples, from the timed ones."""

    seconds: float
    is_lower_bound: bool

    def __str__(self) -> str:
        return f"{'>' if self.is_lower_bound else ''}{self.seconds:.{0 if self.seconds >= 20 else 1}f}"


def samples_needed(library: Figures, goal: str) -> int:
    if goal == "nodes":
        return max(2, int(library["node_samples"]))
    return next(n for n in count(2) if stats.t.ppf(0.975, n - 1) * library["probe_spread"] / n**0.5 <= 0.01)


def project(results: Figures, workload: str, peer: str, goal: str) -> Projection | None:
    stages = results.get(f"{workload} peer {peer}")
    if stages is None or stages["failed"]:
        return None
    if "setup" not in stages:
        return Projection(stages["stopped"], True)
    setup = stages["setup"][0]["seconds"]
    if "diagonal" in stages:
        return Projection(setup + stages["diagonal"][0]["seconds"], False)
    samples = samples_needed(results[f"{workload} library"], goal)
    timed = stages.get("probe" if goal == "mean" else "node")
    if timed:
        return Projection(setup + samples * mean(stage["seconds"] for stage in timed), False)
    # Two samples were under way when it was stopped. A node's sample is no cheaper than a probe.
    probes = stages.get("probe")
    return Projection(setup + samples * (probes[0]["seconds"] if probes else stages.get("stopped", 0) / 2), True)


def table(header: list[str], rows: list[list[str]]) -> str:
    return "".join("| " + " | ".join(row) + " |\n" for row in (header, ["---"] * len(header), *rows))


def comparison(results: Figures, figure: Figure) -> str:
    rows = []
    summary = ""
    for goal, axes in zip(GOALS, figure.subplots(1, 2, sharey=True), strict=True):
        ratios = []
        for place, workload in enumerate(WORKLOADS):
            if f"{workload} process" not in results:
                continue
            ours, whole = results[f"{workload} library"][goal], results[f"{workload} process"][goal]
            peers = {peer: project(results, workload, peer, goal) for peer in PEERS}
            finished = {peer: time for peer, time in peers.items() if time}
            best = min(finished, key=lambda peer: finished[peer].seconds, default=None)
            ratio = "-"
            if best:
                ratios.append(finished[best].seconds / ours["seconds"])
                ratio = f"{'>' if finished[best].is_lower_bound else ''}{ratios[-1]:.1f}"
            row = [workload, goal, f"{whole['seconds']:.1f}", f"{whole['gigabytes']:.1f}", f"{ours['seconds']:.1f}"]
            row.append("exact" if ours["method"] == "exact" else f"{100 * abs(ours['error']):.2f}%")
            row += [str(peers[peer] or "-") for peer in PEERS]
            rows.append([*row, f"{results[f'{workload} peer {best}']['gigabytes']:.1f}" if best else "-", ratio])
            axes.plot(ours["seconds"], place, "k*", markersize=14)
            for peer, time in finished.items():
                marker = ">" if time.is_lower_bound else "o"
                axes.plot(time.seconds, place + (PEERS.index(peer) - 2.5) / 14, marker, color=f"C{PEERS.index(peer)}")
        axes.set(xscale="log", xlabel="seconds", title="The mean to 1%" if goal == "mean" else "Every node to 10%")
        axes.set_yticks(range(len(WORKLOADS)), WORKLOADS)
        axes.set_ylim(len(WORKLOADS) - 0.5, -0.5)
        axes.grid(axis="x", alpha=0.3)
        if ratios:
            summary += f"\nGeometric mean of the ratios for the {goal}: {geometric_mean(ratios):.1f}."
    axes.plot([], "k*", label="syncbound")
    for index, peer in enumerate(PEERS):
        axes.plot([], "o", color=f"C{index}", label=peer)
    axes.plot([], ">", color="grey", label="stopped: at least")
    figure.legend(loc="outside lower center", ncols=8, frameon=False, columnspacing=1)
    header = [
        "workload",
        "goal",
        "from file, s",
        "peak GB",
        "from memory, s",
        "error",
        *PEERS,
        "best peer's GB",
        "ratio",
    ]
    return table(header, rows) + summary + "\n"


def details(results: Figures) -> str:
    rows = []
    for workload in WORKLOADS:
        library, small = results.get(f"{workload} library"), results.get(f"{workload} unweighted")
        if not library or not small:
            continue
        kernels, peer = library["kernels"], small["peer"].get("setup")
        rows.append(
            [
                workload,
                f"{library['file_bytes'] / library['read_seconds'] / 1e6:.0f}",
                f"{library['edges'] / library['weigh_seconds'] / 1e6:.0f}" if "weigh_seconds" in library else "-",
                f"{kernels['product_share']:.0%}, {kernels['update_share']:.0%} of {kernels['triad'] / 1e9:.0f} GB/s",
                f"{library['two_thread_gain']:.2f}",
                ", ".join(str(samples_needed(library, goal)) for goal in GOALS),
                f"{small['seconds']:.2f} s, {small['error']:.1%}",
                f"{peer[0]['seconds']:.1f} s, {peer[0]['error']:.1%}" if peer else f">{small['peer'].get('stopped')} s",
            ]
        )
    header = ["workload", "text, MB/s", "weights, million/s", "product, update", "two threads", "peers' samples"]
    text = table([*header, "unweighted: ours", "NetworKit"], rows) + "\n"
    for name, figures in results.items():
        if name.endswith(("other method", "pose graph", "quad", "commands", "ranks", "ten times")):
            text += f"- {name}: " + ", ".join(f"{key} {value:.3g}" for key, value in figures.items() if key != "output")
            text += "\n"
    return text


def write_report(results: Figures, folder: Path) -> None:
    figure = Figure(figsize=(10, 4), layout="constrained")
    text = comparison(results, figure) + "\n" + details(results)
    figure.savefig(folder / "performance.png", dpi=90)
    (folder / "report.md").write_text(text)
    print(text)
