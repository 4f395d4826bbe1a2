"""The command line's own help says what there is. C and Python must have all of it, with the same results."""

import csv
import ctypes
import inspect
import json
import re
import subprocess
import sys
from dataclasses import asdict
from pathlib import Path
from typing import get_args

import numpy as np
import pytest
import syncbound

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

# Python says these in other ways, and returns tables where the command line writes them.
IN_PYTHON = {"anchor": "anchors", "no_anchors": "anchors", "pairs_out": "pairs"}
ALWAYS_RETURNED = {"fit": {"nodes", "rotations", "residuals"}, "embed": {"out", "fiedler"}, "generate": {"out"}}
# For each command, its settings and the table of each output.
RUNS = {
    "bound": ({"kappa": 400, "pairs": "pairs.txt"}, {"nodes": "nodes", "edges": "edges", "pairs_out": "pairs"}),
    "fit": ({"truth": "truth.csv"}, {name: name for name in ("nodes", "rotations", "residuals", "poses")}),
    "embed": ({"kappa": 400}, {"out": "coordinates", "fiedler": "fiedler"}),
    "plan inliers": ({"kappa": 400, "target_mse": 0.1}, {}),
    "plan anchors": ({"kappa": 400, "count": 2}, {}),
    "plan edges": ({"kappa": 400, "keep": 15}, {}),
    "simulate": ({"kappa": 400, "trials": 3}, {}),
    "weight": ({"kappa": 7, "inlier": 0.5}, {}),
    "generate": ({"family": "path", "node_count": 5}, {}),
    "devices": ({}, {}),
}
NO_GRAPH = ("weight", "generate", "devices")


def program(*words):
    return subprocess.check_output([sys.executable, "-m", "syncbound", *map(str, words)], text=True)


def list_options(words=()):
    """The names of each command's own options, by its words."""
    text = program(*words, "--help")
    below = re.findall(r"^  (\w+) ", text.partition("Subcommands:")[2], re.MULTILINE)
    if below:
        return {name: found for word in below for name, found in list_options((*words, word)).items()}
    flags = set(re.findall(r"^  --([a-z0-9-]+)", text, re.MULTILINE)) - {"json", "quiet"}
    return {" ".join(words): {flag.replace("-", "_") for flag in flags}}


OPTIONS = list_options()


class C:
    """Only what the header declares."""

    library = ctypes.CDLL(str(next((Path(syncbound._core.__file__).parent / "lib").glob("libsyncbound.so*"))))
    library.syncbound_last_error.restype = ctypes.c_char_p

    class Options(ctypes.Structure):
        _fields_ = (("earlier", ctypes.c_char * 184), ("settings", ctypes.c_void_p), ("inputs", ctypes.c_void_p))

    def __init__(self, command, settings):
        options, self.result = C.Options(), ctypes.c_void_p()
        self.library.syncbound_options_init(ctypes.byref(options), ctypes.c_size_t(ctypes.sizeof(options)))
        listed = (ctypes.c_char_p * (len(settings) + 1))(*(setting.encode() for setting in settings))
        options.settings = ctypes.addressof(listed)
        self.check(self.library.syncbound_run(command.encode(), None, ctypes.byref(options), ctypes.byref(self.result)))

    def check(self, status):
        if status != 0:
            raise ValueError(self.library.syncbound_last_error().decode())

    def text(self, key):
        text = ctypes.c_char_p()
        self.check(self.library.syncbound_result_text(self.result, key.encode(), ctypes.byref(text)))
        return text.value.decode()

    def column(self, key):
        count, values = ctypes.c_int64(), ctypes.POINTER(ctypes.c_double)()
        status = self.library.syncbound_result_column(self.result, key.encode(), *map(ctypes.byref, (count, values)))
        self.check(status)
        return values[: count.value]


def python_function(command):
    return getattr(syncbound, command.replace(" ", "_"))


def test_every_command_is_compared():
    assert OPTIONS.keys() == RUNS.keys()


@pytest.mark.parametrize("command", OPTIONS)
def test_c_has_every_option(command):
    for name in [*OPTIONS[command], "unheard_of"]:
        # The second setting stops the call, if the first does not.
        with pytest.raises(ValueError, match=r"setting|must be") as caught:
            C(command, [f"{name}=1", "stop"])
        assert (f"no setting '{name}'" in str(caught.value)) == (name == "unheard_of")


@pytest.mark.parametrize("command", OPTIONS)
def test_python_has_every_option(command):
    functions = [
        python_function(command),
        *{"bound": [syncbound.report], "devices": [syncbound.self_test]}.get(command, []),
    ]
    keywords = {function.__name__ for function in functions}
    for function in functions:
        for name, parameter in inspect.signature(function).parameters.items():
            keywords |= get_args(parameter.annotation)[0].__annotations__.keys() if name == "options" else {name}
    wanted = {IN_PYTHON.get(name, name) for name in OPTIONS[command]} - ALWAYS_RETURNED.get(command, set())
    assert wanted - keywords == set()


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    random = np.random.default_rng(1)
    source, target = np.triu_indices(9, 1)
    heading = random.uniform(-180, 180, 9)
    angles = heading[source] - heading[target] + random.normal(0, 1, len(source))
    np.savetxt("g.csv", np.c_[source, target, angles], "%d,%d,%f", header="source,target,angle_deg", comments="")
    np.savetxt("truth.csv", np.c_[range(9), heading], "%d,%f", header="node,angle_deg", comments="")
    Path("pairs.txt").write_text("0 5\n2 3\n")


def as_json(value):
    return json.loads(json.dumps(value, default=lambda array: array.tolist()))


@pytest.mark.parametrize("command", RUNS)
@pytest.mark.usefixtures("files")
def test_the_results_are_the_same(command):
    settings, outputs = RUNS[command]
    settings = settings if command in NO_GRAPH else {"graph": "g.csv"} | settings
    flags = [
        value if name in ("graph", "family") else f"--{name.replace('_', '-')}={value}"
        for name, value in (settings | {name: f"{name}.csv" for name in outputs}).items()
    ]
    printed = json.loads(program(*command.split(), *flags, *["--out=g.txt"] * (command == "generate"), "--json"))
    in_c = C(command, [*(f"{name}={value}" for name, value in settings.items()), *outputs])
    asked = {"bound": {"edges": True}, "fit": {"poses": True}}.get(command, {})
    in_python = python_function(command)(**settings, **asked)

    from_c = json.loads(in_c.text(""))
    assert from_c.pop("run").keys() == printed.pop("run").keys()
    if command == "plan edges":
        rows = range(len(in_c.column("edges/source")))
        from_c["edges"] = [[in_c.text(f"edges/{end}/{row}") for end in ("source", "target")] for row in rows]
    # Warnings and notes name options in each front end's own way.
    for worded in ("warnings", "input", "devices"):
        assert len(from_c.pop(worded, ())) == len(printed.pop(worded, ()))
    assert from_c == printed

    if command in NO_GRAPH:
        plain = {"weight": printed.get("weight"), "generate": printed.get("edges"), "devices": "cpu"}[command]
        assert plain == (
            in_python
            if command == "weight"
            else in_python[0].name
            if command == "devices"
            else len(in_python["source"])
        )
        return
    fields = as_json(asdict(in_python))
    for key in ("anchors", "edges"):
        if key in printed:
            printed[key] = np.array(printed[key], int).tolist()
    assert {key: fields[key] for key in printed} == printed

    if command == "embed":
        fields["fiedler"] = {"node": fields["node"], "fiedler": fields["fiedler_vector"]}
        fields["coordinates"] = dict(zip(("node", "x1", "x2"), (fields["node"], *in_python.coordinates.T), strict=True))
    for output, table in outputs.items():
        for name, *cells in zip(*csv.reader(Path(f"{output}.csv").read_text().splitlines()), strict=True):
            written = [float(cell or "nan") for cell in cells]
            np.testing.assert_allclose(in_c.column(f"{table}/{name}"), written, rtol=1e-9, err_msg=name)
            np.testing.assert_allclose(fields[table][name], written, rtol=1e-9, err_msg=name)
