"""Running and timing the programs of the benchmark."""

import json
import os
import resource
import select
import signal
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

ROOT = Path(__file__).parents[1]
PROGRAMS = ROOT / "build/bin"
Figures = dict[str, Any]


@dataclass
class Timed:
    seconds: float
    gigabytes: float
    output: Figures


def gigabytes_of(usage: resource.struct_rusage) -> float:
    return usage.ru_maxrss * 1024 / 1e9


def timed(*command: object, repeats: int = 1, launcher: tuple[str, ...] = ()) -> Timed:
    """Runs one of our programs, which must print JSON, and takes the median time."""
    runs = []
    for _ in range(repeats):
        start = time.perf_counter()
        with subprocess.Popen(
            [*launcher, str(PROGRAMS / str(command[0])), *map(str, command[1:])], stdout=subprocess.PIPE
        ) as process:
            assert process.stdout is not None
            text = process.stdout.read()
            _, status, usage = os.wait4(process.pid, 0)
        if status != 0:
            raise RuntimeError(f"{command} failed")
        runs.append(Timed(time.perf_counter() - start, gigabytes_of(usage), json.loads(text)))
    return Timed(median(run.seconds for run in runs), runs[0].gigabytes, runs[0].output)


def syncbound(*arguments: object, repeats: int = 1) -> Timed:
    return timed("syncbound", *arguments, "--json", "--quiet", "--device", "cpu", repeats=repeats)


def limit_memory() -> None:
    resource.setrlimit(resource.RLIMIT_AS, (18 * 10**9,) * 2)


def watch_peer(script: str, *arguments: object, threads: int, setup_limit: float, stage_limit: float) -> Figures:
    """Collects a peer's stages. `stopped` is how long it had been silent when it was stopped."""
    command = [sys.executable, str(ROOT / "bench/peers" / script), *map(str, arguments)]
    stages: Figures = {}
    settings = dict.fromkeys(("OMP_NUM_THREADS", "OMP_THREAD_LIMIT", "OPENBLAS_NUM_THREADS"), str(threads))
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        bufsize=0,
        start_new_session=True,
        preexec_fn=limit_memory,
        env=os.environ | settings,
    ) as process:
        assert process.stdout is not None
        while True:
            limit = stage_limit if "setup" in stages else setup_limit
            if not select.select([process.stdout], [], [], limit)[0]:
                stages["stopped"] = limit
                os.killpg(process.pid, signal.SIGKILL)
                break
            line = process.stdout.readline()
            if not line:
                break
            if line.startswith(b"{"):
                stage = json.loads(line)
                stages.setdefault(stage.pop("stage"), []).append(stage)
        _, status, usage = os.wait4(process.pid, 0)
    return {**stages, "gigabytes": gigabytes_of(usage), "failed": status != 0 and "stopped" not in stages}
