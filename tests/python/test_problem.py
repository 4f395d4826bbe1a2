import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
import syncbound
from scipy import sparse

RING = nx.cycle_graph("abcdef")


def variances(graph, anchors):
    """By dense algebra, in the order of the graph's nodes."""
    free = [node not in anchors for node in graph]
    values = np.zeros(len(graph))
    values[free] = np.linalg.pinv(nx.laplacian_matrix(graph).toarray()[free][:, free]).diagonal()
    return values


def test_it_gives_the_records_of_bound():
    problem = syncbound.Problem(RING, sigma_deg=2, anchors="a", seed=5)
    fresh = syncbound.bound(RING, sigma_deg=2, anchors="a", seed=5, edges=True, pairs=[("b", "e")])
    kept = problem.bound(edges=True)
    assert (kept.mse, kept.graph, kept.run) == (fresh.mse, fresh.graph, fresh.run)
    np.testing.assert_equal(dict(kept.nodes), dict(fresh.nodes))
    np.testing.assert_equal(dict(kept.edges), dict(fresh.edges))
    np.testing.assert_equal(dict(problem.pairs([("b", "e")])), dict(fresh.pairs))
    assert problem.bound(method="estimate", seed=6, nodes=False).run["seed"] == 6
    assert syncbound.plan_anchors(problem).anchors == ["d"]
    assert syncbound.embed(problem).coordinates.shape == (6, 2)
    assert "<bdi>d</bdi>" in syncbound.report(problem)


@pytest.mark.parametrize("seed", range(5))
def test_a_sequence_of_changes_matches_dense_algebra(seed):
    random = np.random.default_rng(seed)
    graph = nx.relabel_nodes(nx.grid_2d_graph(5, 5), lambda node: 50 * node[0] + 7 * node[1])
    nx.set_edge_attributes(graph, 1e3, "weight")
    problem, anchors = syncbound.Problem(graph), []
    for step in range(6):
        a, b, anchor = random.choice(list(graph), 3, replace=False)
        bridges = {frozenset(pair) for pair in nx.bridges(graph)}
        gone = [pair for pair in graph.edges if frozenset(pair) not in bridges][random.integers(10)]
        weight = random.uniform(1e2, 1e4)
        removed = [gone, (a, b)] if graph.has_edge(a, b) else [gone]
        graph.remove_edges_from(removed)
        graph.add_edge(a, b, weight=weight)
        anchors += [anchor] * (step % 3 == 2)
        problem = problem.changed(add=[(a, b, weight)], remove=removed, anchors=anchors[-1:])
        np.testing.assert_allclose(problem.bound().nodes.mse, 9 * variances(graph, anchors), rtol=1e-8)


def test_any_graph_can_be_added(tmp_path):
    (tmp_path / "path.txt").write_text("0 1 100\n1 2 100\n2 3 100\n")
    (tmp_path / "link.csv").write_text("source,target,weight\n3,0,100\n")
    both_ways = sparse.coo_array(([100, 100], ([0, 3], [3, 0])), (4, 4))
    for base in (tmp_path / "path.txt", nx.Graph([(k, k + 1, {"weight": 100}) for k in range(3)])):
        path = syncbound.Problem(base)
        for link in (tmp_path / "link.csv", [(0, 3, 100)], nx.Graph([(3, 0, {"weight": 100})]), both_ways):
            assert path.changed(add=link).bound().trace.value == pytest.approx(15 / 1200)
        assert path.changed(add=[], remove=[], anchors=[]).bound().trace.value == pytest.approx(15 / 600)


def test_a_removal_may_disconnect():
    with pytest.warns(RuntimeWarning, match="2 components") as caught:
        cut = syncbound.Problem(RING, weight=100).changed(remove=[("a", "b"), ("e", "d")]).bound()
    assert caught[0].filename == __file__
    assert cut.trace.value == pytest.approx(2 * 8 / 600)


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda problem: problem.pairs([("a", "z")]), ValueError, "'z' is not a node"),
        (lambda problem: problem.pairs([("a", "b", "c")]), ValueError, "pairs must be rows of two"),
        (lambda problem: problem.pairs([(["a"], "b")]), ValueError, "is not a node"),
        (lambda problem: problem.pairs(None), ValueError, "pairs are missing"),
        (lambda problem: problem.changed(remove=("a", "b")), ValueError, "remove must be rows of two"),
        (lambda problem: problem.changed(remove=["ab"]), ValueError, "remove must be rows of two"),
        (lambda problem: problem.changed(remove=3), TypeError, "remove must be"),
        (lambda problem: problem.changed(anchors=["z"]), ValueError, "anchor 'z'"),
        (lambda problem: problem.changed(add=[("a", "z")]), ValueError, "'z' is not a node"),
        (lambda problem: problem.changed(add=[("a", "c", "heavy")]), ValueError, "weight must be numbers"),
        (lambda problem: problem.changed(add=[("a", "c", -1)]), ValueError, "negative"),
        (lambda problem: problem.changed(add=np.ones((2, 5))), ValueError, "shape"),
        (lambda problem: problem.changed(add=7), TypeError, "a graph is"),
        (lambda problem: problem.changed(add="absent.txt"), FileNotFoundError, "absent"),
        (lambda problem: problem.bound(weight=5), ValueError, "weight is settled"),
        (lambda problem: problem.bound(anchors=["a"]), ValueError, "anchors is settled"),
        (lambda problem: problem.bound(tol=2), ValueError, "tol is 2"),
        (lambda problem: problem.bound(progress=lambda *_: problem.bound()), ValueError, "progress callback"),
        (syncbound.simulate, ValueError, "give the graph"),
    ],
)
def test_an_error_names_its_cause_and_leaves_it_usable(call, error, cause):
    problem = syncbound.Problem(RING, weight=100)
    with pytest.raises(error, match=cause):
        call(problem)
    assert problem.bound().trace.value == pytest.approx(35 / 1200)


def test_problems_work_from_several_threads():
    base = syncbound.Problem(syncbound.generate("grid", 900), weight=100)
    other = syncbound.Problem(syncbound.generate("torus", 900), weight=100)

    def ask(node):
        return (base, other)[node % 2].changed(add=[(0, node)]).bound(nodes=False, threads=1).mse.value

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(ask, range(2, 80))) == [ask(node) for node in range(2, 80)]


def test_other_threads_run_and_ctrl_c_leaves_it_usable():
    signal.signal(signal.SIGINT, signal.default_int_handler)
    problem = syncbound.Problem(syncbound.generate("grid", 2500), weight=100)
    started = threading.Event()
    thread = threading.Thread(target=lambda: started.wait() and signal.raise_signal(signal.SIGINT))
    thread.start()
    with pytest.raises(KeyboardInterrupt):
        problem.bound(method="estimate", node_tol=1e-4, max_samples=10**9, progress=lambda *_: started.set())
    thread.join()
    assert problem.bound().mse == syncbound.bound(syncbound.generate("grid", 2500), weight=100).mse
