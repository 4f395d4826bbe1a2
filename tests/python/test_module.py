import json
import re
import signal
import subprocess
import sys
import threading
from dataclasses import asdict
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import syncbound
from scipy import sparse

ROWS = np.array([[0, 1, 100], [1, 2, 50], [2, 0, 25], [2, 3, 200]], float)
SOURCE, TARGET, WEIGHT = ROWS[:, 0].astype(int), ROWS[:, 1].astype(int), ROWS[:, 2]
UPPER = sparse.coo_array((WEIGHT, (SOURCE, TARGET)), (4, 4))
LAPLACIAN = sparse.csgraph.laplacian(UPPER + UPPER.T)
ANCHORED = np.pad(np.linalg.inv(LAPLACIAN.toarray()[1:, 1:]), (1, 0))


@pytest.fixture
def path(tmp_path):
    np.savetxt(tmp_path / "g.txt", ROWS, "%d")
    return tmp_path / "g.txt"


@pytest.mark.parametrize(
    "graph",
    [
        ROWS,
        ROWS.tolist(),
        (SOURCE.astype(np.uint64), TARGET.astype(np.int8), WEIGHT.astype(np.float32)),
        {"source": SOURCE, "target": TARGET, "weight": WEIGHT},
        np.rec.fromarrays([SOURCE, TARGET, WEIGHT], names="source,target,weight"),
        UPPER,
        sparse.csr_matrix(UPPER + UPPER.T),
        sparse.coo_array((np.tile(WEIGHT / 2, 2), (np.tile(SOURCE, 2), np.tile(TARGET, 2))), (4, 4)),
        LAPLACIAN,
        nx.from_scipy_sparse_array(UPPER + UPPER.T),
        nx.from_scipy_sparse_array(UPPER + UPPER.T, create_using=nx.DiGraph),
    ],
)
def test_every_kind_of_graph_matches_dense_algebra(graph):
    result = syncbound.bound(graph, anchors=[0], edges=True, pairs=[(1, 3)])
    assert result.nodes.node.tolist() == [0, 1, 2, 3]
    assert result.nodes.anchor.tolist() == [True, False, False, False]
    np.testing.assert_allclose(result.nodes.mse, 9 * ANCHORED.diagonal())
    assert result.mse.value == result["mse"]["value"] == pytest.approx(3 * ANCHORED.trace())
    assert result.pairs.mse[0] == pytest.approx(9 * (ANCHORED[1, 1] + ANCHORED[3, 3] - 2 * ANCHORED[1, 3]))
    assert result.edges.leverage.sum() == pytest.approx(3)


@pytest.mark.parametrize(
    ("command", "call"),
    [
        ("bound", syncbound.bound),
        ("embed", syncbound.embed),
        ("simulate", syncbound.simulate),
        (
            "plan inliers --target-mse 0.1",
            lambda graph, **flags: syncbound.plan_inliers(graph, target_mse=0.1, **flags),
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:the paper's")
def test_fields_are_those_of_the_json(path, command, call):
    program = [sys.executable, "-m", "syncbound", *command.split(), path, "--kappa", "90", "--anchor", "1", "--json"]
    printed = json.loads(subprocess.check_output(program))
    fields = asdict(call(path, kappa=np.int64(90), anchors=1))
    assert fields["run"].keys() == printed.pop("run").keys()
    np.testing.assert_equal({key: fields[key] for key in printed}, printed)


def test_nodes_keep_their_names(tmp_path):
    large = 2**62 + 1
    assert syncbound.bound([(large, 7, 0.5), (7, large + 1, 2.0)]).nodes.node.tolist() == [7, large, large + 1]
    grid = nx.grid_2d_graph(3, 3)
    assert syncbound.plan_anchors(grid, kappa=50).anchors == [(1, 1)]
    assert syncbound.bound(grid, kappa=50, anchors=[(0, 0)]).nodes.node[8] == (2, 2)
    assert "<bdi>(2, 2)</bdi>" in syncbound.report(grid, kappa=50)
    (tmp_path / "g").write_text("7 Zoë 5\nZoë 007 5\n", "utf-8")
    with pytest.warns(RuntimeWarning, match="007"):
        result = syncbound.bound(tmp_path / "g", anchors="Zoë", soft_anchors={7: 3})
    assert result.nodes.node.tolist() == ["7", "007", "Zoë"]
    np.testing.assert_allclose(result.nodes.mse, [9 / (5 + syncbound.weight(3)), 9 / 5, 0])


def test_noise_for_each_edge():
    ends = (SOURCE, TARGET)
    kappa, inlier = np.array([7, 20, 30, 40]), np.array([0.25, 1, 0.5, 0.9])
    assert syncbound.weight(7, 0.25) == pytest.approx(3.964586056585)
    for noise in ({"kappa": kappa, "inlier": inlier}, {"kappa": 7, "inlier": inlier}, {"kappa": kappa, "inlier": 0.5}):
        expected = syncbound.bound(ends, weight=syncbound.weight(**noise)).mse.value
        assert syncbound.bound(ends, **noise).mse.value == pytest.approx(expected)
    twice = nx.MultiGraph([(0, 1, {"sigma_deg": 2}), (1, 0, {"sigma_deg": 2})])
    assert syncbound.bound(twice, dim=2, anchors=0).rms_angle_deg == pytest.approx(2 / np.sqrt(2), rel=1e-3)


def test_the_other_commands():
    with pytest.warns(RuntimeWarning, match="optimistic"):
        plan = syncbound.plan_inliers(node_count=2500, density=0.6, kappa=7, target_mse=0.01)
    assert plan.inlier_exact == pytest.approx(0.0543, abs=5e-5)
    embedding = syncbound.embed(ROWS, 3, anchors=[0])
    np.testing.assert_allclose(embedding.coordinates @ embedding.coordinates.T, ANCHORED, atol=1e-10)
    assert syncbound.bound(syncbound.generate("sensor-2d", 200), nodes=False).graph.nodes == 200
    assert syncbound.devices()[0].name == "cpu"
    assert syncbound.self_test(device="cpu").passed
    assert syncbound.weight(sigma_deg=[2], threads=1) == pytest.approx([syncbound.weight(0.5 / np.radians(2) ** 2)])


@pytest.mark.parametrize(
    ("graph", "options", "error", "cause"),
    [
        ("absent.txt", {}, FileNotFoundError, "absent"),
        (3, {}, TypeError, "a graph is"),
        (None, {}, TypeError, "a graph is"),
        (ROWS, {"kapa": 1}, TypeError, "kapa"),
        (ROWS, {"tol": "x"}, TypeError, "tol cannot be"),
        (ROWS, {"method": "fast"}, ValueError, "method is 'fast'; it must be one of"),
        (ROWS, {"node_tol": 2}, ValueError, "^node_tol is 2"),
        (ROWS, {"rank": 2}, TypeError, "rank"),
        (ROWS, {"anchors": [9]}, ValueError, "anchor 9"),
        (ROWS, {"kappa": [1, 2]}, ValueError, "4 edges"),
        (ROWS, {"knn": 3}, ValueError, "in memory"),
        (ROWS * [1, 1, -1], {}, ValueError, "negative"),
        (ROWS + 0.5, {}, ValueError, "whole"),
        (np.ones((5, 5)), {}, ValueError, "adjacency"),
        (sparse.eye(2, 3), {}, ValueError, "square"),
        (nx.Graph([(0, 1, {"weight": 1}), (1, 2, {})]), {}, ValueError, "only 1 of 2"),
        (syncbound.generate("grid", 250_000), {"max_memory": 1e-4}, MemoryError, "needs about"),
        (ROWS, {"device": "cuda:99"}, RuntimeError, 'cannot run.*; use device="cpu"'),
    ],
)
def test_errors_are_ordinary_exceptions(graph, options, error, cause):
    with pytest.raises(error, match=cause):
        syncbound.bound(graph, **options)


def test_warnings_name_the_callers_nodes():
    with pytest.warns(RuntimeWarning, match="'roof' has"):
        syncbound.bound([("gate", "yard", 1e4), ("yard", "roof", 5)], anchors="gate")


def test_warnings_name_keywords():
    with pytest.warns(RuntimeWarning, match="give kappa, sigma_deg or weight"):
        assert "give kappa, sigma_deg or weight" in syncbound.report([(0, 1), (1, 2)])


def test_other_threads_run_and_ctrl_c_stops_it():
    # A shell starts background jobs with this signal ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    started = threading.Event()

    def interrupt():
        started.wait()
        signal.raise_signal(signal.SIGINT)

    # With no forced switches, the other thread can only run where the GIL is released.
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)
    thread = threading.Thread(target=interrupt)
    thread.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            syncbound.simulate(syncbound.generate("grid", 400), 10**6, kappa=99, progress=lambda *_: started.set())
    finally:
        sys.setswitchinterval(interval)
        thread.join()


def test_an_exception_from_progress_comes_through():
    with pytest.raises(ZeroDivisionError):
        syncbound.bound(ROWS, progress=lambda stage, fraction: 1 / 0)


def test_the_documented_example_runs():
    examples = re.findall("```python\n(.*?)```", (Path(__file__).parents[2] / "docs/python.md").read_text(), re.DOTALL)
    names = {}
    exec("".join(examples), names)
    assert names["braced"].bound().graph.anchors == 2
    assert names["result"].rms_angle_deg == pytest.approx(2 * np.sqrt(4.5), rel=1e-3)


def test_the_verdict():
    with pytest.warns(RuntimeWarning, match="cut off"):
        result = syncbound.bound([(0, 1)], kappa=1e4, inlier=0.75, anchors=[0])
    assert result.caveats == ["outlier_floor"]
    assert result.stranded_share == 0.25
    assert result.mse_floor == pytest.approx(0.25 * (2 * np.pi**2 / 3 + 4))
    with pytest.warns(RuntimeWarning):
        plan = syncbound.plan_inliers(node_count=200, kappa=1000, target_mse=0.01)
    assert plan.inlier_safe == pytest.approx(0.0344, abs=1e-4)


@pytest.mark.filterwarnings("ignore")
def test_flags_for_reading(tmp_path):
    star = tmp_path / "p.star"
    star.write_text("data_\nloop_\n_rlnAngleRot\n_rlnAngleTilt\n0 90\n60 90\n170 90\n")
    assert syncbound.bound(star, radius=65, kappa=20).graph.edges == 1
    assert syncbound.bound(star, radius=65, kappa=20, symmetry="C2").graph.edges == 2
    poses = tmp_path / "p.graph"
    poses.write_text("EDGE2 0 1 1 0 0 50 0 50 400 0 100\n")
    for pose_noise, kappa in [("toro", 200), ("information", 50)]:
        expected = syncbound.bound([(0, 1)], dim=2, kappa=kappa).mse.value
        assert syncbound.bound(poses, pose_noise=pose_noise).mse.value == pytest.approx(expected)


def test_fit_takes_angles_quaternions_and_files(tmp_path):
    # A triangle that fails to close by 3 degrees has one degree of freedom, and the noise of three measurements.
    ends = {"source": ["a", "b", "c"], "target": ["b", "c", "a"]}
    angles = np.array([10.0, 20.0, -27.0])
    halves = np.radians(angles) / 2
    digraph = nx.DiGraph((a, b, {"angle_rad": 2 * half}) for a, b, half in zip(*ends.values(), halves, strict=True))
    (tmp_path / "g.csv").write_text("source,target,angle_deg\na,b,10\nb,c,20\nc,a,-27\n")
    quaternions = {"qw": np.cos(halves), "qx": 0 * halves, "qy": 0 * halves, "qz": np.sin(halves)}
    for graph in (ends | {"angle_deg": angles}, ends | quaternions, digraph, tmp_path / "g.csv"):
        with pytest.warns(RuntimeWarning, match="say little"):
            found = syncbound.fit(graph, dim=2, anchors=["b"], report=True)
        assert found.sigma_deg.value == pytest.approx(np.sqrt(3), rel=2e-3)
        assert found.rotations.node.tolist() == ["a", "b", "c"]
        assert found.rotations.angle_deg == pytest.approx([9, 0, -19], abs=0.01)
        assert found.residuals.residual_deg == pytest.approx([1, 1, 1], abs=0.01)
        assert found.noise_scale is None
        assert [part.kappa for part in found.density] == pytest.approx([found.kappa.value])
        assert found.rotations.degree.tolist() == found.rotations.inliers.tolist() == [2, 2, 2]
        assert found.rotations.error_deg == pytest.approx(found.rotations.rms_angle_deg, rel=0.01)
        assert found.rotations.suspect.sum() == found.suspect_nodes == 0
        assert "How well the noise fits" in found.html
    with pytest.raises(ValueError, match="mixture"):
        syncbound.fit(digraph, density="cauchy")
    with pytest.raises(ValueError, match="need rotations"):
        syncbound.fit(ends)
    with pytest.raises(ValueError, match="DiGraph"):
        syncbound.fit(digraph.to_undirected())


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_fit_gives_poses_a_clean_graph_and_a_score(tmp_path):
    random = np.random.default_rng(1)
    heading, place = random.uniform(-3, 3, 12), random.normal(size=12) + 1j * random.normal(size=12)
    source, target = np.triu_indices(12, 1)
    step = (place[target] - place[source]) * np.exp(-1j * heading[source])
    angles = heading[target] - heading[source] + random.normal(0, 1e-3, len(source))
    angles[5] += 2
    graph = {"source": source, "target": target, "angle_rad": angles, "tx": step.real, "ty": step.imag}
    truth = {"node": np.arange(12), "angle_rad": heading, "x": place.real, "y": place.imag}
    files = {"out": tmp_path / "clean.csv", "poses": tmp_path / "poses.tum"}
    found = syncbound.fit(graph, truth=truth, anchors=[3, 7], anchor_poses=truth, **files)
    assert found.truth.nodes == 12
    assert found.truth.rms_deg < 0.05
    assert found.truth.ate < 2e-3
    assert found.poses.x + 1j * found.poses.y == pytest.approx(place, abs=5e-3)
    assert np.radians(found.rotations.angle_deg[[3, 7]]) == pytest.approx(-heading[[3, 7]])
    assert syncbound.bound(files["out"]).graph.edges == len(source) - 1
    for reference in (files["poses"], found.poses, found.rotations):
        assert syncbound.fit(files["out"], truth=reference).truth.rms_deg < 0.05
    assert syncbound.fit(graph).poses is None
    assert np.isnan(syncbound.fit({"source": source, "target": target, "angle_rad": angles}, poses=True).poses.x).all()
    with pytest.raises(ValueError, match="also an input"):
        syncbound.fit(graph, truth=files["poses"], poses=files["poses"])


def test_plan_edges_adds_and_keeps(tmp_path):
    path = nx.path_graph("abcde")
    candidates = [("a", "c"), ("e", "a"), ("b", "d")]
    plan = syncbound.plan_edges(path, add=1, candidates=candidates, weight=50, out=tmp_path / "ring.csv", report=True)
    assert plan.edges == [("a", "e")]
    # The traces of a path and a cycle are (n^2 - 1) / 6 and (n^2 - 1) / 12.
    assert (plan.mse_before.value, plan.mse.value) == pytest.approx((9 * 4 / 50 / 4, 9 * 2 / 50 / 4))
    assert 0 < plan.mse_limit <= plan.mse.value
    assert "What the chosen pairs gain" in plan.html
    kept = syncbound.plan_edges(tmp_path / "ring.csv", keep=1, protect=[("a", "b"), ("c", "b"), ("a", "e")], weight=50)
    assert kept.mse.value == pytest.approx(plan.mse_before.value)
    (tmp_path / "more.txt").write_text("0 2\n0 4\n")
    assert syncbound.plan_edges(nx.path_graph(5), add=1, candidates=tmp_path / "more.txt", weight=50).edges == [(0, 4)]
    assert syncbound.plan_edges(nx.cycle_graph(5), keep=0, protect="odometry", weight=50).graph.edges == 4
    with pytest.raises(ValueError, match="node 'z' is not a node"):
        syncbound.plan_edges(path, add=1, candidates=[("a", "z")])
    with pytest.raises(ValueError, match="at least 4"):
        syncbound.plan_edges(path, keep=3)


def test_several_files_and_stated_noise(tmp_path, path):
    parts = [tmp_path / "a.txt", str(tmp_path / "b.txt")]
    np.savetxt(parts[0], ROWS[:3], "%d")
    np.savetxt(parts[1], ROWS[2:], "%d")
    plain = syncbound.bound(path, anchors=[0])
    noisy = syncbound.bound(parts, anchors=[0], node_sigma_deg=2)
    assert noisy.mse.value == pytest.approx(plain.mse.value + 6 * np.radians(2) ** 2)
    assert (noisy.assumptions, noisy.assumed) == ([], "")

    ends = (10 * SOURCE, 10 * TARGET)
    expected = syncbound.bound(ends, kappa=900, inlier=np.array([1, 1, 0.5, 1])).mse.value
    for protect in ("odometry", [(0, 10), (20, 10), (20, 30)]):
        assert syncbound.bound(ends, kappa=900, inlier=0.5, protect=protect).mse.value == pytest.approx(expected)

    (tmp_path / "p.csv").write_text("x,y\n0,0\n3,4\n")
    assert syncbound.plan_inliers(tmp_path / "p.csv", knn=1, kappa=900, target_mse=1).assumptions == ["equal_links"]
    sloped = syncbound.bound(tmp_path / "p.csv", knn=1, sigma_deg=3, sigma_slope=0.8)
    assert sloped.mse.value == pytest.approx(syncbound.bound([(0, 1)], sigma_deg=5).mse.value)
