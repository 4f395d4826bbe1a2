"""Runs the programs inside the package `syncbound`. It stands apart so that they start without importing NumPy."""

import os
import signal
import sys

_BESIDE = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))


def point_at_nvidia_wheels() -> None:
    """The library looks for NVIDIA's wheels beside itself. They may also be in the system's or the user's packages."""
    folders = [os.path.join(folder, "nvidia") for folder in sys.path if folder and os.path.abspath(folder) != _BESIDE]
    if found := [folder for folder in folders if os.path.isdir(folder)]:
        os.environ["SYNCBOUND_NVIDIA_WHEELS"] = os.pathsep.join(found)


def _run(program: str) -> None:
    point_at_nvidia_wheels()
    # Python ignores it, and the program would inherit that.
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    os.execv(os.path.join(_BESIDE, "syncbound", "bin", program), [program, *sys.argv[1:]])


def main() -> None:
    _run("syncbound")


def acceptance() -> None:
    _run("syncbound-acceptance")
