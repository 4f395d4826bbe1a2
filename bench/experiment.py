"""The paper's experiment: 400 rotations in SO(3) on a complete graph with one anchor, over a range of kappa."""

import argparse
import json
import math
import subprocess
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from processes import PROGRAMS, ROOT, Figures, syncbound

KAPPAS = (0.1, 0.3, 1, 2, 5, 10, 30)
ESTIMATORS = {"eig": "eigenvector method", "lud": "least unsquared deviations", "mle": "maximum likelihood"}
RANDOM_GUESS = 2 * math.pi**2 / 3 + 4


def simulate(graph: Path, inlier: float, kappa: float, estimator: str, trials: int, seed: int) -> Figures:
    flags = f"--anchor 0 --inlier {inlier} --kappa {kappa} --estimator {estimator} --trials {trials} --seed {seed}"
    run = subprocess.run([PROGRAMS / "syncbound", "simulate", graph, "--json", *flags.split()], stdout=subprocess.PIPE)
    # Where noise drowns the signal, an estimator may not settle. It says so, and its error still counts.
    if run.returncode not in (0, 3):
        raise RuntimeError(f"simulate {flags} failed")
    result: Figures = json.loads(run.stdout)
    reached, bound = result["empirical_mse"], result["mse"]["value"]
    cells = (
        f"{1 - inlier:.0%}",
        kappa,
        estimator,
        f"{reached['value']:.4g} ± {reached['half_width']:.2g}",
        f"{bound:.4g}",
    )
    print("|", " | ".join(map(str, cells)), "|", flush=True)
    return result


def plot(axes: Axes, graph: Path, inlier: float, trials: int) -> None:
    for estimator, label in ESTIMATORS.items():
        # Where noise drowns the signal, trials are slow and differ little.
        counts = [trials if kappa >= 1 else max(2, trials // 4) for kappa in KAPPAS]
        runs = [simulate(graph, inlier, KAPPAS[k], estimator, counts[k], k + 1) for k in range(len(KAPPAS))]
        values, widths = ([run["empirical_mse"][key] for run in runs] for key in ("value", "half_width"))
        axes.errorbar(KAPPAS, values, widths, marker="o", markersize=3, capsize=3, linewidth=1, label=label)
    axes.plot(KAPPAS, [run["mse"]["value"] for run in runs], "k", linewidth=1, label="bound")
    curved = [run["mse_curved"]["value"] if run["mse_curved"] else math.nan for run in runs]
    axes.plot(KAPPAS, curved, "k:", linewidth=1, label="with curvature")
    axes.axhline(RANDOM_GUESS, color="grey", linestyle="--", linewidth=1, label="random guess")
    axes.set(xscale="log", yscale="log", xlabel="κ", title=f"{1 - inlier:.0%} outliers")
    axes.grid(alpha=0.3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=ROOT / "build/experiment")
    parser.add_argument("--trials", type=int, default=100)
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    graph = options.out / "complete.txt"
    syncbound("generate", "complete", "--node-count", 400, "--out", graph)
    figure = Figure(figsize=(10, 4), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    print("| outliers | κ | estimator | MSE | bound |\n|---|---|---|---|---|")
    plot(left, graph, 0.7, options.trials)
    plot(right, graph, 0.25, options.trials)
    left.set_ylabel("mean squared error")
    left.legend(loc="lower left", fontsize="small")
    figure.savefig(options.out / "experiment.png", dpi=90)


if __name__ == "__main__":
    main()
