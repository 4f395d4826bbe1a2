"""The benchmark's tables and plot."""

from pathlib import Path
from statistics import geometric_mean

from comparison import GOALS, PEERS, SHAPE_SCALES, WORKLOADS, Projection, error, project, samples_needed
from matplotlib.figure import Figure
from processes import Figures


def table(header: list[str], rows: list[list[str]]) -> str:
    return "".join("| " + " | ".join(row) + " |\n" for row in (header, ["---"] * len(header), *rows))


def peer_times(results: Figures, workload: str, goal: str) -> dict[str, Projection]:
    race = results[f"{workload} race {goal}"]
    times = {peer: time for peer in PEERS if (time := project(results, workload, peer, goal))}
    times |= {peer: Projection(seconds, is_lower_bound=True) for peer, seconds in race["at least"].items()}
    return times | {race["best"]: Projection(race["peer"]["seconds"], is_measured=True)}


def race_row(results: Figures, workload: str, goal: str) -> list[str]:
    race, library = results[f"{workload} race {goal}"], results[f"{workload} library"]
    file, memory, peer = race["file"], race["memory"], race["peer"]
    is_exact = memory["runs"][0]["method"] == "exact"
    return [
        workload,
        goal,
        memory["runs"][0]["device"],
        f"{file['seconds']:.1f}",
        f"{max(run['gigabytes'] for run in file['runs']):.1f}",
        f"{memory['seconds']:.2f}",
        "exact" if is_exact else f"{error(memory['runs'], library, goal):.2%}",
        race["best"],
        f"{peer['seconds']:.1f}",
        f"{error(peer['runs'], library, goal):.2%}",
        f"{peer['runs'][0]['gigabytes']:.1f}",
        f"{peer['seconds'] / memory['seconds']:.1f}",
    ]


def comparison(results: Figures, figure: Figure) -> str:
    rows, others = [], []
    summary = ""
    for goal, axes in zip(GOALS, figure.subplots(1, 2, sharey=True), strict=True):
        ratios = []
        for place, workload in enumerate(WORKLOADS):
            if not (race := results.get(f"{workload} race {goal}")):
                continue
            ratios.append(race["peer"]["seconds"] / race["memory"]["seconds"])
            rows.append(race_row(results, workload, goal))
            times = peer_times(results, workload, goal)
            others.append([workload, goal, *(str(times.get(peer, "-")) for peer in PEERS)])
            axes.plot(race["memory"]["seconds"], place, "k*", markersize=14)
            for peer, time in times.items():
                index, marker = PEERS.index(peer), ">" if time.is_lower_bound else "o"
                fill = "full" if time.is_measured else "none"
                axes.plot(time.seconds, place + (index - 3) / 14, marker, color=f"C{index}", fillstyle=fill)
        axes.set(xscale="log", xlabel="seconds", title="The mean to 1%" if goal == "mean" else "Every node to 10%")
        axes.set_yticks(range(len(WORKLOADS)), WORKLOADS)
        axes.set_ylim(len(WORKLOADS) - 0.5, -0.5)
        axes.grid(axis="x", alpha=0.3)
        if ratios:
            summary += f"Geometric mean of the ratios for the {goal}: {geometric_mean(ratios):.1f}.\n"
    axes.plot([], "k*", label="syncbound")
    for index, peer in enumerate(PEERS):
        axes.plot([], "o", color=f"C{index}", label=peer)
    axes.plot([], "o", color="grey", fillstyle="none", label="extrapolated")
    axes.plot([], ">", color="grey", fillstyle="none", label="at least")
    figure.legend(loc="outside lower center", ncols=5, frameon=False, columnspacing=1)
    ours = ["workload", "goal", "device", "from file, s", "GB", "from memory, s", "error"]
    header = [*ours, "best peer", "s", "error", "GB", "ratio"]
    return "\n".join([table(header, rows), summary, table(["workload", "goal", *PEERS], others)])


def release(results: Figures) -> str:
    runs = {name.replace(" release ", " "): run for name, run in results.items() if " release " in name}
    if not runs:
        return ""
    gains = {name: run["release"]["seconds"] / run["ours"]["seconds"] for name, run in runs.items()}
    rows = [
        [name, f"{run['ours']['seconds']:.2f}", f"{run['ours']['runs'][0]['gigabytes']:.2f}", f"{gains[name]:.2f}"]
        for name, run in runs.items()
    ]
    summary = f"\nGeometric mean of the gains: {geometric_mean(gains.values()):.2f}.\n\n"
    return table(["job", "from file, s", "GB", "gain on the last release"], rows) + summary


def shapes(results: Figures) -> str:
    runs = [results[name] for goal in GOALS if (name := f"shapes {goal}") in results]
    if len(runs) < len(GOALS):
        return ""

    def seconds(run: Figures, shape: str, scale: float = 1) -> float:
        return float(run[f"{shape} {scale:g}"]["seconds"])

    def cells(run: Figures, shape: str) -> list[str]:
        per_edge = seconds(run, shape) / run["edges"][shape] / (seconds(run, "mesh") / run["edges"]["mesh"])
        growth = seconds(run, shape, SHAPE_SCALES[-1]) / seconds(run, shape, SHAPE_SCALES[0])
        return [f"{seconds(run, shape):.2f}", f"{per_edge:.1f}", f"{growth:.1f}"]

    header = [title for goal in GOALS for title in (f"{goal}, s", "over the mesh", "ten times")]
    rows = [[shape, *(cell for run in runs for cell in cells(run, shape))] for shape in runs[0]["edges"]]
    return table(["shape", *header], rows) + "\n"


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
        if " choice " in name:
            worst = max(figures, key=lambda setting: figures[setting]["ratio"])
            text += f"- {name}: at most {figures[worst]['ratio']:.2f}, by {figures[worst]['method']} at {worst}\n"
        elif name.startswith("other: "):
            text += f"- {name}: " + ", ".join(f"{key} {value:.4g}" for key, value in figures.items()) + "\n"
    return text


def write_report(results: Figures, folder: Path) -> None:
    figure = Figure(figsize=(10, 4), layout="constrained")
    text = comparison(results, figure) + "\n" + release(results) + shapes(results) + details(results)
    figure.savefig(folder / "performance.png", dpi=90)
    (folder / "report.md").write_text(text)
    print(text)
