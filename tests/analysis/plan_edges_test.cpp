#include <bit>
#include <set>

#include "graph/pair_set.hpp"
#include "model/generate/families.hpp"
#include "model/generate/random_graph.hpp"
#include "support/dense_reference.hpp"
#include "support/workspace.hpp"

namespace syncbound::test {
namespace {

using testing::Contains;
using testing::HasSubstr;

void add_row(Measurements& graph, NodePair pair, double weight) {
  graph.source.push_back(pair.source);
  graph.target.push_back(pair.target);
  graph.weight.push_back(weight);
}

/// Distinct random pairs, with weights over two orders of magnitude.
Measurements random_pairs(Node nodes, int count, generate::Random& random) {
  Measurements graph{.node_count = nodes, .repeats = Repeats::sum};
  for (std::set<std::uint64_t> seen; std::ssize(seen) < count;) {
    const NodePair pair{random.below(nodes), random.below(nodes)};
    if (pair.source != pair.target && seen.insert(key_of(pair)).second)
      add_row(graph, pair, std::pow(10, random.uniform(1, 3)));
  }
  return graph;
}

struct Outlook {
  /// The pairs of nodes that are joined, or with `by_anchors` the nodes that reach one.
  int reach = 0;
  double trace = 0;
};

Outlook outlook_of(const Measurements& graph, bool by_anchors) {
  std::vector<double> priors(graph.node_count);
  for (const SoftAnchor& prior : graph.soft_anchors) priors[prior.node] = weight(3, {prior.kappa});
  const DenseReference inverse(graph, priors);
  const DenseReference bare({graph.node_count, graph.source, graph.target});
  Outlook outlook{.trace = inverse.trace()};
  for (Node i = 0; i < graph.node_count; ++i) {
    for (Node j = 0; j < i && !by_anchors; ++j) outlook.reach += bare.are_related(i, j) ? 1 : 0;
    outlook.reach += by_anchors && !inverse.is_unreachable(i) ? 1 : 0;
  }
  return outlook;
}

/// The least trace among the choices that reach as far as the plan does, which must be as far as any.
double best_trace(const Measurements& base, const Measurements& candidates, const EdgePlan& plan,
                  bool by_anchors) {
  const Outlook planned = outlook_of(plan.graph, by_anchors);
  EXPECT_THAT(plan.bound.trace.value, near(planned.trace));
  double best = HUGE_VAL;
  for (unsigned set = 0; set < 1U << candidates.source.size(); ++set) {
    if (std::popcount(set) != std::ssize(plan.edges)) continue;
    Measurements graph = base;
    for (unsigned k = 0; k < candidates.source.size(); ++k) {
      if ((set >> k & 1U) != 0) add_row(graph, pair_in(candidates, k), candidates.weight[k]);
    }
    const Outlook outlook = outlook_of(graph, by_anchors);
    EXPECT_LE(outlook.reach, planned.reach);
    if (outlook.reach == planned.reach) best = std::min(best, outlook.trace);
  }
  return best;
}

TEST(PlanEdges, ExhaustiveSearchLiesBetweenTheLimitAndTheChoice) {
  int optimal = 0;
  int runs = 0;
  for (int seed = 0; seed < 36; ++seed) {
    SCOPED_TRACE(seed);
    generate::Random random(seed);
    const bool keeps = seed % 2 == 0;
    Measurements base = random_pairs(9, keeps ? 16 : 7, random);
    if (seed % 6 >= 2) base.anchors = {0, 4};
    if (seed % 6 >= 4) base.soft_anchors = {{7, 30}};
    Measurements whole = base;
    Measurements candidates = random_pairs(9, keeps ? 0 : 10, random);
    if (keeps) {
      for (std::int64_t row = 6; row < 16; ++row) add_row(candidates, pair_in(base, row), base.weight[row]);
      for (auto* const ends : {&base.source, &base.target}) ends->resize(6);
      base.weight.resize(6);
    }
    std::vector<NodePair> protect;
    std::ranges::copy(pairs_in(base), std::back_inserter(protect));
    const auto plan_by = [&](Method method) {
      const EdgePlanOptions options{{.method = method}};
      return keeps ? plan_kept_edges(whole, protect, 5, {}, options)
                   : plan_added_edges(base, candidates, 4, {}, options);
    };
    const EdgePlan plan = plan_by(Method::automatic);
    const double best = best_trace(base, candidates, plan, !keeps && !base.anchors.empty()) * 9 /
                        static_cast<double>(plan.bound.free_rotations);
    EXPECT_LE(plan.mse_limit, best * (1 + 1e-12));
    EXPECT_GT(plan.mse_limit, 0.5 * best);
    EXPECT_LT(plan.bound.mse.value, 1.02 * best);
    optimal += plan.bound.mse.value < best * (1 + 1e-9) ? 1 : 0;
    ++runs;
    const EdgePlan sampled = plan_by(Method::estimate);
    EXPECT_EQ(sampled.search, Method::estimate);
    EXPECT_EQ(sampled.bound.free_rotations, plan.bound.free_rotations);
    EXPECT_TRUE(!keeps || sampled.bound.graph.components == plan.bound.graph.components);
    EXPECT_LE(sampled.mse_limit, best);
    EXPECT_LT(sampled.bound.mse.value, 1.3 * best);
  }
  EXPECT_GE(optimal, runs - 1);
}

TEST(PlanEdges, SamplesComeCloseToExactRatesOnAMesh) {
  const Measurements graph = generate::sensor_network(800, 3, 1);
  const std::int64_t half = std::ssize(graph.source) / 2;
  const EdgePlan exact = plan_kept_edges(graph, {}, half, {}, {{.method = Method::exact}});
  const EdgePlan sampled =
      plan_kept_edges(graph, {}, half, {}, {{.method = Method::estimate}}, {.threads = 1});
  EXPECT_TRUE(sampled.bound.converged);
  EXPECT_EQ(sampled.bound.graph.edges, half);
  EXPECT_EQ(sampled.bound.graph.components, 1);
  EXPECT_LT(Problem(sampled.graph).bound().mse.value, 1.03 * exact.bound.mse.value);
  EXPECT_LT(sampled.mse_limit, exact.mse_limit);
  EXPECT_GT(sampled.mse_limit, 0.8 * exact.mse_limit);
  const EdgePlan again = plan_kept_edges(graph, {}, half, {}, {{.method = Method::estimate}}, {.threads = 3});
  EXPECT_EQ(again.graph.target, sampled.graph.target);
  EXPECT_EQ(again.mse_limit, sampled.mse_limit);
}

TEST(PlanEdges, TheLargestComponentsAreJoinedFirst) {
  Measurements graph =
      disjoint_union(disjoint_union(generate::path(2), generate::path(9)), generate::cycle(5));
  Measurements candidates;
  add_row(candidates, {2, 10}, 100);
  add_row(candidates, {0, 5}, 100);
  add_row(candidates, {2, 11}, 1);
  add_row(candidates, {6, 11}, 1);
  const EdgePlan one = plan_added_edges(graph, candidates, 1);
  EXPECT_EQ(key_of(one.edges[0]), key_of({6, 11}));
  EXPECT_THAT(one.bound.warnings, Contains(HasSubstr("takes `add = 2`")));
  EXPECT_EQ(plan_added_edges(graph, candidates, 2).bound.graph.components, 1);
  EXPECT_EQ(plan_added_edges(graph, candidates, 1, {.largest_component = true}).candidates, 1);
  graph.anchors = {1};
  EXPECT_EQ(plan_added_edges(graph, candidates, 1).bound.graph.unreachable_nodes, 5);
  EXPECT_THAT(error_of([&] { plan_kept_edges(graph, {}, 12); }), HasSubstr("at least 13"));
  EXPECT_THAT(error_of([&] { plan_kept_edges(graph, {}, 15); }), HasSubstr("only 14 measured pairs"));
  EXPECT_THAT(error_of([&] { plan_added_edges(graph, candidates, 5); }), HasSubstr("only 4 candidate pairs"));
  add_row(candidates, {3, 16}, 1);
  EXPECT_THAT(error_of([&] { plan_added_edges(graph, candidates, 1); }),
              HasSubstr("among the candidates, the target"));
}

class PlanEdgesCommand : public Workspace {
 protected:
  /// Plans on the file g, and checks that `bound` finds the same in the file that it writes, which it
  /// returns.
  std::string planned(std::string_view content, const std::string& own, const std::string& flags = "") {
    write("g", content);
    const Outcome plan = run("plan edges g --json --out out " + own + " " + flags);
    EXPECT_EQ(plan.exit_code, 0) << plan.err;
    const Outcome bound = run("bound out --json " + flags);
    EXPECT_THAT(bound.value("mse"), near(plan.value("mse"), 1e-7)) << read("out");
    return read("out");
  }
};

TEST_F(PlanEdgesCommand, EdgeListsKeepTheirForm) {
  EXPECT_EQ(planned("# site\r\nnote;from;to;weight\r\nx;a;b;1,5\r\ny;b;c;2\r\nz;a;c;0,1\r\nz;c;a;0,1\r\n",
                    "--keep 2"),
            "# site\r\nnote;from;to;weight\r\nx;a;b;1,5\r\ny;b;c;2\r\n");
  const std::string add = "--add 1 --candidates c";
  write("c", "source,target,weight\na,\"c;d\",1.125\nb,a,0.01\n");
  EXPECT_EQ(planned("note;from;to;weight\nx;a;b;1,5\ny;b;\"c;d\";2", add),
            "note;from;to;weight\nx;a;b;1,5\ny;b;\"c;d\";2\n;a;\"c;d\";1,125e0\n");
  planned("source,target,sigma_deg\na,b,3\nb,c;d,2\n", add);
  planned("source,target,kappa,inlier\na,b,30,0.5\nb,c;d,20,0.9\n", add, "--dim 2");
  planned("source,target,kappa\na,b,30\nb,c;d,20\n", add, "--sigma-deg 4 --inlier 0.8");
  EXPECT_THAT(planned("source,target\na,b\nb,c;d\n", add), testing::StartsWith("source,target,weight\n"));
  write("c", "source target kappa inlier\n0 3 50 0.5\n3 0 50 0.5\n");
  planned("source target kappa\n0 1 9\n1 2 9\n2 3 9\n", add);
  planned("0 1 9\n1 2 9\n2 3 9\n", add);
  // A pair that is measured again must not be taken for its own mirror.
  write("c", "0 1\n");
  EXPECT_EQ(planned("1 0\n1 2\n", add, "--kappa 5"), "1 0\n1 2\n1 0\n");
  EXPECT_EQ(planned("4 4 5\n1 2 7\n2 3 7\n3 4 7\n1 4 1\n1 3 1\n", "--keep 3"),
            "4 4 3\n1 2 7\n2 3 7\n3 4 7\n");
  EXPECT_THAT(planned(sample("laplacian_csr.npz"), "--keep 3"),
              testing::StartsWith("source,target,weight\n"));
}

TEST_F(PlanEdgesCommand, PoseGraphsKeepEveryOtherLine) {
  const std::string head =
      "# map\nVERTEX_SE2 0 1 1 1.5707963268\nVERTEX_SE2 3 1 3 0\nVERTEX_XY 9 0 0\nFIX 0\nEDGE_SE2_XY 0 9 1 1 "
      "1 0 1\n";
  const std::string odometry =
      "EDGE_SE2 0 1 1 0 0 4 0 0 4 0 100\nEDGE_SE2 1 2 1 0 0 4 0 0 4 0 100\nEDGE_SE2 2 3 1 0 0 4 0 0 4 0 "
      "100\n";
  const std::string weak = "EDGE_SE2 0 2 1 0 0 4 0 0 4 0 10\n";
  const std::string strong = "EDGE_SE2 3 0 1 0 0 4 0 0 4 0 90\n";
  EXPECT_EQ(planned(head + weak + odometry + strong, "--keep 1 --protect odometry"),
            head + odometry + strong);
  write("p", "2 0\n");
  EXPECT_THAT(planned(head + weak + odometry + strong, "--keep 2 --protect p"), HasSubstr(weak));
  write("c", weak + strong);
  const std::string add = "--add 1 --candidates c";
  EXPECT_EQ(planned(head + odometry, add), head + odometry + strong);
  write("c", "source,target,kappa\n0,3,100\n");
  EXPECT_THAT(planned(head + odometry, add),
              testing::ContainsRegex("\nEDGE_SE2 0 3 2 [-0-9.]+e-[0-9]+ -1.57079633 8 0 0 8 0 200\n$"));
  planned("ODOMETRY 0 1 1 0 0 0.1 0 0 0.1 0 0.01\nODOMETRY 1 3 1 0 0 0.1 0 0 0.1 0 0.02\n", add);
  planned("EDGE2 0 1 1 0 0 20 0 20 70 0 0\nEDGE2 1 3 1 0 0 20 0 20 70 0 0\n", add);
  const std::string spatial = " 1 0 0 0 0 0 1 9 0 0 0 0 0 9 0 0 0 0 9 0 0 0 40 0 0 50 0 60\n";
  planned("EDGE_SE3:QUAT 0 1" + spatial + "EDGE_SE3:QUAT 1 3" + spatial, add, "--g2o-info half-angle");
}

TEST_F(PlanEdgesCommand, PositionsGiveCandidatesAndTheReportDrawsThem) {
  // A horseshoe, whose ends are nearer than any other pair that is not linked.
  write("g", "name,x,y\n<a>,0,0\nb,0,1\nc,0,2\nd,0.65,2.5\ne,1.3,2\nf,1.3,1\ng,1.3,0\n");
  const std::string command = "plan edges g --radius 1.1 --sigma-deg 2 --add 1 ";
  for (const char* const candidates : {"--candidate-radius 1.35", "--candidate-knn 2"}) {
    const Outcome outcome = run(command + candidates + " --json --report p.html");
    EXPECT_EQ(outcome.json()["edges"].dump(), R"([["<a>","g"]])");
    EXPECT_THAT(outcome.value("mse"), near(outcome.value("mse_before") / 2));
  }
  for (const char* const part : {"class=\"chosen\"", "class=\"limit\"", "Adding 1 of 1 pair gives"})
    EXPECT_THAT(read("p.html"), HasSubstr(part));
  EXPECT_THAT(read("p.html"), testing::Not(HasSubstr("<a>")));
}

TEST_F(PlanEdgesCommand, BadRequestsAreRefused) {
  write("g", "a b\nb c\n");
  write("c", "a c\nc zed\n");
  const auto refusal = [&](const std::string& flags) {
    const Outcome outcome = run("plan edges g --out out " + flags);
    EXPECT_EQ(outcome.exit_code, 2);
    return outcome.err;
  };
  EXPECT_THAT(refusal("--add 1 --candidates c"), HasSubstr("c, line 2: 'zed' is not a node"));
  EXPECT_THAT(refusal(""), HasSubstr("one of --add and --keep"));
  EXPECT_THAT(refusal("--add 1"), HasSubstr("needs one of --candidates"));
  EXPECT_THAT(refusal("--add 1 --candidate-knn 3"), HasSubstr("need a file of positions"));
  EXPECT_THAT(refusal("--keep 1"), HasSubstr("at least 2"));
  EXPECT_THAT(refusal("--keep 1 --protect odometry"), HasSubstr("no link between consecutive"));
  EXPECT_EQ(run("plan edges g --add 1 --candidates c --out c").exit_code, 2);
  EXPECT_EQ(files().size(), 2);
}

TEST_F(PlanEdgesCommand, PublicPoseGraphsEndBelowGreedy) {
  const std::filesystem::path data = SYNCBOUND_TEST_DATA;
  if (!std::filesystem::exists(data)) GTEST_SKIP() << "no public graphs in " << data;
  for (Record& row : reference_rows("selection.tsv")) {
    const Outcome outcome = run("plan edges --json --protect odometry --keep " + row["keep"] + " " +
                                (data / row["file"]).string());
    EXPECT_LT(outcome.value("mse"), std::stod(row["greedy"])) << row["file"];
    EXPECT_GE(outcome.json()["mse_limit"].get<double>(), std::stod(row["relaxation"])) << row["file"];
  }
}

}  // namespace
}  // namespace syncbound::test
