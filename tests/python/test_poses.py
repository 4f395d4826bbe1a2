"""The anisotropic and the pose model, from files and from memory."""

import networkx as nx
import numpy as np
import pytest
import syncbound

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

INFORMATION = np.array([[400.0, 100, 0], [100, 200, 100], [0, 100, 900]])
STEPS = {"source": ["a", "b"], "target": ["b", "c"], "angle_deg": [0, 90], "tx": [2, 1], "ty": [0, 0]}
GRAPH = STEPS | {"information": [INFORMATION, INFORMATION]}


def test_a_graph_in_memory_is_the_same_as_its_file(tmp_path):
    path = tmp_path / "g.g2o"
    path.write_text(f"EDGE_SE2 a b 2 0 0 400 100 0 200 100 900\nEDGE_SE2 b c 1 0 {np.pi / 2} 400 100 0 200 100 900\n")
    directed = nx.DiGraph()
    for source, target, angle, tx, ty, information in zip(*GRAPH.values(), strict=True):
        directed.add_edge(source, target, angle_deg=angle, tx=tx, ty=ty, information=information)
    results = [syncbound.bound(graph, model="pose", covariances=True) for graph in (path, GRAPH, directed)]
    for result in results:
        assert (result.model, result.axes, result.at) == ("pose", ["x", "y", "rz"], "optimum")
        np.testing.assert_allclose(result.covariances.covariance[1], np.linalg.inv(INFORMATION), atol=1e-12)
        np.testing.assert_allclose(result.nodes.position_mse, results[0].nodes.position_mse)
        assert result.rms_position**2 == pytest.approx(result.nodes.position_mse.sum() / 2)


def test_a_problem_gives_the_covariance_of_a_pair():
    problem = syncbound.Problem(GRAPH, model="pose")
    pairs = problem.pairs([("b", "c")], frame="body")
    np.testing.assert_allclose(pairs.covariance[0], np.linalg.inv(INFORMATION), atol=1e-12)
    assert pairs.position_mse[0] == pytest.approx(np.trace(pairs.covariance[0, :2, :2]))
    assert "<ellipse" in syncbound.report(problem)


def test_vertices_and_priors_may_be_columns():
    vertices = {"node": ["a", "b", "c"], "x": [5, 5, 5], "y": [0, 2, 3], "angle_deg": [90, 90, 180]}
    priors = {"node": ["c"], "x": [5], "y": [3], "information": [np.diag([4, 5])]}
    result = syncbound.bound(GRAPH, model="pose", vertices=vertices, priors=priors, covariances=True)
    assert (result.at, result.free_motions) == ("vertices", 1)
    np.testing.assert_allclose(result.covariances.covariance[2, :2, :2], np.diag([0.25, 0.2]), atol=1e-12)


def test_what_is_not_determined_is_infinite():
    yaw = dict.fromkeys(("ixx", "ixy", "ixz", "iyy", "iyz"), (0,)) | {"izz": [4], "source": [0], "target": [1]}
    loose = syncbound.bound(yaw, model="anisotropic", anchors=[0])
    assert (loose.mse.value, loose.rms_angle_deg, loose.nodes.mse.tolist()) == (np.inf, np.inf, [0, np.inf])
    assert "undetermined" in loose.caveats
    level = syncbound.bound(yaw, gravity_deg=np.degrees(0.1), anchors=[0])
    assert level.axis_variance == pytest.approx([0.01, 0.01, 0.25])


def test_simulation_gives_the_error_of_the_positions():
    result = syncbound.simulate(STEPS, 400, model="pose", sigma_deg=1, sigma_position=0.05)
    reached = result.empirical_position_mse
    assert reached.value == pytest.approx(result.position_mse.value, abs=2 * reached.half_width)


@pytest.mark.parametrize(
    ("matrices", "message"),
    [([INFORMATION, np.triu(INFORMATION)], "row 1 .* not symmetric"), (np.ones((2, 6, 6)), "a matrix over x, y, rz")],
)
def test_wrong_matrices_are_refused(matrices, message):
    with pytest.raises(ValueError, match=message):
        syncbound.bound(STEPS | {"information": matrices}, model="pose")


def square_with(*closures):
    """Twice round a unit square, with slight noise, and closures that claim to be at one place."""
    pairs = [(k, k + 1) for k in range(8)] + list(closures)
    exact = np.array([[90, 1, 0]] * 8 + [[0, 0, 0]] * len(closures))
    noisy = exact + np.random.default_rng(1).normal(size=exact.shape) * [0.1, 0.01, 0.01]
    return dict(zip(("source", "target", "angle_deg", "tx", "ty"), (*np.transpose(pairs), *noisy.T), strict=True))


def test_a_fit_of_poses_rejects_a_false_closure():
    graph = square_with((0, 4), (1, 5), (2, 6), (3, 7), (4, 8), (0, 8), (1, 7))
    result = syncbound.fit(graph, model="pose", sigma_deg=0.1, sigma_position=0.01, protect="odometry")
    assert (result.residuals.inlier > 0.5).tolist() == [True] * 14 + [False]


def test_plans_reach_a_target_for_the_positions():
    graph = square_with((0, 4), (1, 5), (2, 6), (3, 7), (4, 8))
    model = {"model": "pose", "sigma_deg": 0.1, "sigma_position": 0.01}
    whole = syncbound.bound(graph, **model).rms_position
    edges = syncbound.plan_edges(graph, target_position=1.3 * whole, protect="odometry", **model)
    assert (edges.objective, edges.target_reached) == ("position", True)
    assert 0 < len(edges.edges) < 5
    fewer = syncbound.plan_edges(graph, keep=len(edges.edges) - 1, objective="position", protect="odometry", **model)
    assert edges.rms_position <= 1.3 * whole < fewer.rms_position
    target = 0.8 * syncbound.bound(graph, anchors=[0], **model).rms_position
    anchors = syncbound.plan_anchors(graph, anchors=[0], target_position=target, **model)
    figures = [anchors.position_mse_before, *anchors.position_mse]
    assert figures[-1].value <= target**2 < figures[-2].value
