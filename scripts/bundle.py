"""Makes an installed tree self-contained: it copies in the libraries that its binaries need, with their licences."""

import argparse
import importlib.metadata
import json
import os
import re
import shutil
import subprocess
from pathlib import Path
from typing import Any

# Every Linux has the first, by the rules of manylinux. NVIDIA's are found at run time.
NOT_BUNDLED = re.compile(r"(ld-linux.*|lib(c|m|dl|rt|pthread|gcc_s|stdc\+\+|cusolver|cusparse|syncbound))\.so")
# It keeps its name, so that a process has one OpenMP runtime. Two would fight over the cores and their bindings.
SHARED_WITH_THE_PROCESS = "libgomp.so.1"
# The packages whose code is compiled into our own binaries, by the list of environment.yml that has them.
COMPILED_IN = {
    "dependencies": "cli11 eigen fast_float fmt libboost-headers libstdcxx nanoflann nlohmann_json",
    "cuda12": "cuda-cudart-static cuda-cccl",
    "cuda13": "cuda-cudart-static cuda-cccl",
}
Package = dict[str, Any]


def run(*command: str | Path) -> list[str]:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.splitlines()


def is_binary(path: Path) -> bool:
    if path.is_symlink() or not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) == b"\x7fELF"


def symbols(binary: Path, kind: str) -> set[str]:
    return {line.split()[-1].split("@")[0] for line in run("nm", "--dynamic", kind, binary)}


def private_name(name: str) -> str:
    """Another name keeps our copy and one that the process has, such as Python's SQLite, from replacing each other."""
    return name if name == SHARED_WITH_THE_PROCESS else name.replace(".so", "-syncbound.so", 1)


def bundle(tree: Path, libraries: Path) -> set[Path]:
    """Returns the files that were copied."""
    private = tree / "lib/syncbound"
    pending = [path for path in tree.rglob("*") if is_binary(path)]
    copied: set[Path] = set()
    while pending:
        binary = pending.pop()
        for name in run("patchelf", "--print-needed", binary):
            if NOT_BUNDLED.match(name):
                continue
            source = (libraries / name).resolve(strict=True)
            # AMD, for one, links Fortran's runtime and calls nothing in it.
            if not symbols(binary, "--undefined-only") & symbols(source, "--defined-only"):
                run("patchelf", "--remove-needed", name, binary)
                continue
            run("patchelf", "--replace-needed", name, private_name(name), binary)
            if source not in copied:
                copied.add(source)
                copy = private / private_name(name)
                run("strip", "--strip-unneeded", source, "-o", copy)
                run("patchelf", "--set-soname", copy.name, copy)
                pending.append(copy)
        folders = (f"$ORIGIN/{os.path.relpath(folder, binary.parent)}" for folder in (tree / "lib", private))
        # Unlike a RUNPATH, this comes before the LD_LIBRARY_PATH of a cluster's modules.
        run("patchelf", "--remove-rpath", binary)
        run("patchelf", "--force-rpath", "--set-rpath", ":".join(folders), binary)
    return copied


def packages_of(environment: Path) -> list[Package]:
    return [json.loads(path.read_text()) for path in (environment / "conda-meta").glob("*.json")]


def copy_licence(package: Package, environment: Path, folder: Path) -> None:
    name, licence = package["name"], package["license"]
    if re.search(r"(?<!L)GPL", licence) and "GCC-exception" not in licence:
        raise SystemExit(f"{name} is under {licence}, and must not be bundled")
    target = folder / f"{name}-{package['version']}"
    texts = Path(package["link"]["source"]) / "info/licenses"
    installed = [file for file in package["files"] if file.startswith("share/licenses/")]
    if texts.is_dir():
        shutil.copytree(texts, target, dirs_exist_ok=True)
    elif installed:
        target.mkdir(parents=True, exist_ok=True)
        for file in installed:
            shutil.copy(environment / file, target)
    elif licence != "blessing":  # SQLite is in the public domain.
        raise SystemExit(f"the licence of {name} is no longer among the downloads; remove {environment} and try again")


def copy_licences(conda: Path, copied: set[Path], folder: Path) -> None:
    for name, compiled_in in COMPILED_IN.items():
        environment = (conda / name).resolve()
        for package in packages_of(environment):
            is_copied = any(environment / file in copied for file in package["files"])
            if is_copied or package["name"].split("_linux-")[0] in compiled_in.split():
                copy_licence(package, environment, folder)
    nanobind = importlib.metadata.distribution("nanobind")
    for file in nanobind.files or []:
        if "LICENSE" in file.name:
            target = folder / f"nanobind-{nanobind.version}" / file.parent.name
            target.mkdir(parents=True, exist_ok=True)
            shutil.copy(str(file.locate()), target)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("conda", type=Path, help="the folder of the environments")
    parser.add_argument("tree", type=Path, help="the folder that holds bin and lib")
    parser.add_argument("licences", type=Path, help="where the licences go")
    options = parser.parse_args()
    copy_licences(options.conda, bundle(options.tree, options.conda / "dependencies/lib"), options.licences)


if __name__ == "__main__":
    main()
