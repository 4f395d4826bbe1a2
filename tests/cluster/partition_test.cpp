#include <fmt/core.h>

#include <regex>

#include "cluster/graph/limits.hpp"
#include "model/generate/families.hpp"
#include "support/dense_reference.hpp"
#include "support/ranks.hpp"

namespace syncbound::test {
namespace {

using testing::HasSubstr;

class PartitionedRanks : public Partition, public testing::WithParamInterface<int> {};

TEST_P(PartitionedRanks, AgreeWithTheExactMethod) {
  // Several components with loose nodes, under names of every kind.
  Measurements graph = disjoint_union(random_composite(GetParam()), generate::grid(36));
  graph = disjoint_union(disjoint_union(graph, generate::cycle(9)), {.node_count = 2});
  const auto name = [](Node node) {
    if (node % 3 == 0) return fmt::format("n{}", node);
    return std::to_string((node % 3 == 1 ? 0 : 0xF000000000000000) + 1000003ULL * node);
  };
  std::string text;
  for (std::size_t row = 0; row < graph.source.size(); ++row)
    text +=
        fmt::format("{},{},{}\n", name(graph.source[row]), name(graph.target[row]), 1000 * graph.weight[row]);
  for (Node node = 0; node < graph.node_count; ++node) text += fmt::format("{0},{0},1\n", name(node));
  write("g", text);
  const Node last = graph.node_count - 1;
  std::string pairs;
  for (const auto [source, target] : std::vector<NodePair>{{0, 1},
                                                           {2, 2},
                                                           {1, last},
                                                           {last, last},
                                                           {last, last - 1},
                                                           {last - 2, last - 6},
                                                           {last - 20, last - 900},
                                                           {last - 20, last - 21},
                                                           {last - 3, last - 50}})
    pairs += name(source) + " " + name(target) + "\n";
  write("p", pairs);
  write("inner", name(last - 20) + " " + name(last - 700) + "\n");
  write("hard", name(last - 20) + "\n" + name(last - 21) + "\n" + name(0) + "\n");
  write("soft", fmt::format("node,kappa\n{0},50\n{1},300\n{0},20\n", name(last - 400), name(last)));

  for (const std::string flags :
       {"--pairs p", "--pairs p --anchors hard --soft-anchors soft", "--pairs p --soft-anchors soft --dim 2",
        "--pairs inner --largest-component --anchors hard --dim 4"}) {
    SCOPED_TRACE(flags);
    const nlohmann::json exact = exact_bound("g --nodes n0 --edges e0 --pairs-out p0 " + flags);
    const nlohmann::json found =
        bound_on(GetParam(), "g --nodes n --edges e --pairs-out p1 --node-tol 0.2 " + flags);
    expect_like_exact(found, exact);
    EXPECT_EQ(found["input"], exact["input"]);
    EXPECT_EQ(found["warnings"].size(), exact["warnings"].size());
    expect_same_rows("n", "n0");
    expect_same_rows("e", "e0");
    expect_same_pairs("p1", "p0");
  }
}

INSTANTIATE_TEST_SUITE_P(OneToFour, PartitionedRanks, testing::Range(1, 5));

TEST_F(Partition, RanksWithoutRowsOrNodesChangeNothing) {
  // One edge of weight w has M_ii = 1 / 4w, or 1 / w beside an anchor.
  write("g", "source,target,kappa,inlier\na,b,500,0.9\n");
  const double resistance = 1 / weight(3, {500, 0.9});
  const nlohmann::json free = bound_on(4, "g");
  EXPECT_THAT(free["trace"]["value"].get<double>(), near(resistance / 2, 1e-6));
  EXPECT_THAT(free["stranded_share"].get<double>(), near(0.05, 1e-5));
  const nlohmann::json held = bound_on(3, "g --anchor b --nodes n");
  EXPECT_THAT(held["stranded_share"].get<double>(), near(0.1, 1e-5));
  EXPECT_THAT(cell(read_csv("n").at(0), "mse"), near(9 * resistance, 1e-6));
  EXPECT_EQ(read_csv("n").at(1).at("anchor"), "1");
}

TEST_F(Partition, AHubMayLeaveRanksWithoutNodes) {
  // The hub's links are a third of all the load, so of six ranks one or more gets no node.
  Measurements graph = generate::star(200);
  for (Node repeat = 0; repeat < 20 * 199; ++repeat) {
    graph.source.push_back(0);
    graph.target.push_back(1 + repeat % 199);
  }
  write_graph("g", graph);
  const nlohmann::json exact = exact_bound("g --repeats sum --nodes n0 --edges e0");
  expect_like_exact(bound_on(6, "g --repeats sum --nodes n --edges e"), exact);
  expect_same_rows("n", "n0");
  expect_same_rows("e", "e0");
}

TEST_F(Partition, MoreRanksTakeNoMoreWork) {
  // These have levels that stay spread, and take a coarse space, Jacobi, aggregates across ranks, and
  // elimination.
  write_graph("mesh", generate::grid(150));
  write_graph("expander", generate::expander(4000, 1));
  write_graph("hubs", generate::power_law(12'000, 1));
  write_graph("ring", generate::cycle(9000));
  const auto work_on = [&](int ranks, const std::string& flags) {
    const Outcome outcome =
        launch(fmt::format("-n {} syncbound-mpi bound --partition --nodes n {}", ranks, flags));
    std::smatch match;
    EXPECT_TRUE(std::regex_search(outcome.out, match, std::regex(R"((\d+) samples.*; (\d+) iteration)")))
        << outcome.err;
    expect_same_rows("n", "n0");
    return std::pair{std::stod(match[1]), std::stod(match[2])};
  };
  for (const std::string graph : {"mesh", "expander --anchor 7", "hubs", "ring --anchor 7"}) {
    SCOPED_TRACE(graph);
    exact_bound(graph + " --nodes n0");
    const auto [samples, iterations] = work_on(1, graph);
    // On a graph this small, one rank eliminates the leaves of the hubs, and several do not.
    EXPECT_THAT(work_on(3, graph),
                testing::Pair(testing::Le(1.5 * samples),
                              testing::Le(graph == "hubs" ? 3 * iterations : 1.5 * iterations + 2)));
  }
}

TEST_F(Partition, ASeedGivesTheSameAnswerAgain) {
  write_graph("g", generate::sensor_network(3000, 2, 1));
  const nlohmann::json first = bound_on(2, "g")["mse"];
  EXPECT_EQ(bound_on(2, "g")["mse"], first);
  EXPECT_NE(bound_on(2, "g --seed 2")["mse"], first);
}

TEST_F(Partition, TheIntervalsHoldOnHostileComposites) {
  const Outcome outcome = launch("-n 2 syncbound_partition_composites 10 2 1100 1 0.02 0.2");
  EXPECT_EQ(outcome.exit_code, 0) << outcome.err;
  EXPECT_THAT(outcome.out, HasSubstr("0 of 20 runs fell short, and 0 graphs had a fault"));
}

TEST_F(Partition, OutliersStrandAsManyAsInOneProcess) {
  // Too many links for one rank to finish. The two halves hang on two links, which both fail once in 100.
  const Measurements half = generate::torus(100);
  std::string text = "17 10017\n5000 15000\n";
  for (const Node first : {0, 10000}) {
    for (std::size_t row = 0; row < half.source.size(); ++row)
      text += fmt::format("{} {}\n", first + half.source[row], first + half.target[row]);
  }
  write("g", text + "30000 30001\n30001 30002\n");
  for (const std::string anchors : {"", " --anchor 3 --anchor 77"}) {
    const std::string flags = "g --kappa 1e4 --inlier 0.9 --tol 0.2" + anchors;
    const nlohmann::json exact = exact_bound(flags);
    const nlohmann::json alone = bound_on(1, flags);
    EXPECT_THAT(alone["stranded_share"].get<double>(), near(exact["stranded_share"], 0.3));
    EXPECT_EQ(alone["caveats"], exact["caveats"]);
    EXPECT_THAT(bound_on(2, flags)["stranded_share"].get<double>(), near(exact["stranded_share"], 0.3));
  }
}

TEST_F(Partition, ACoreOnEachRankHidesNoNarrowCut) {
  // Two cliques, joined by one link that fails a tenth of the time. One of them is then stranded.
  write_graph("g", generate::barbell(300));
  const nlohmann::json found = bound_on(3, "g --kappa 1e4 --inlier 0.9 --tol 0.2");
  EXPECT_THAT(found["stranded_share"].get<double>(), near(0.05, 0.02));
}

TEST_F(Partition, TheSummaryNamesTheWorstNodes) {
  Measurements graph = generate::grid(40);
  graph.weight.assign(graph.source.size(), 1e4);
  write_graph("g", graph);
  write("g", read("g") + "5 loose 2\n");
  const Outcome outcome = launch("-n 3 syncbound-mpi bound g --partition");
  EXPECT_THAT(outcome.out, HasSubstr("Worst nodes  loose (85.9°)"));
  EXPECT_THAT(outcome.out, HasSubstr("Repeat with  syncbound-mpi bound g --partition"));
  EXPECT_THAT(outcome.err, HasSubstr("'loose' has at least 85.9°"));
}

TEST_F(Partition, PetscsOptionsPassThrough) {
  write_graph("g", generate::grid(30));
  // Earlier releases solved with PETSc, and their commands still run.
  const Outcome viewed = launch(command(2, "g -pc_type gamg --petsc '-sf_type neighbor' -log_view"));
  EXPECT_THAT(viewed.err, HasSubstr("SFBcastBegin"));
  EXPECT_THAT(viewed.json()["warnings"].dump(), testing::AllOf(HasSubstr("no use for its option '-pc_type'"),
                                                               testing::Not(HasSubstr("sf_type"))));
  expect_like_exact(viewed.json(), exact_bound("g"));
  expect_failure(command(2, "g -sf_type absent"), "PETSc cannot work with its options");
  const Outcome stalled = launch(command(2, "g --max-iterations 2"));
  EXPECT_EQ(stalled.exit_code, 3) << stalled.err;
  EXPECT_THAT(stalled.err, HasSubstr("the linear solver stalled"));
}

TEST_F(Partition, WhatItCannotDoIsRefusedByName) {
  write("g", "a b\nb c\nx y\n");
  write("p", "a b\na x\n");
  write("unknown", "a\nz\n");
  write("m", sample("lower.mtx"));
  write("square", sample("laplacian.npy"));
  for (const auto& [flags, message] : std::vector<std::pair<std::string, std::string>>{
           {"absent --report r.html", "--report does not work with --partition"},
           {"absent --model pose --method exact", "--method exact does not"},
           {"absent --knn 5", "--knn does not"},
           {"absent --covariances c.csv", "--covariances needs --model"},
           {"m", "m: it is a Matrix Market file, and --partition reads only edge lists"},
           {"square", "it is a square matrix"},
           {"-", "standard input"},
           {"g ./g", "is given twice"},
           {"g --nodes g", "is also an input"},
           {"g --anchors unknown --nodes n", "unknown, line 2: 'z' is not a node of the graph"},
           {"g --largest-component --pairs p --pairs-out o", "'x', which is outside the largest component"},
           {"g --weight 1e-120", "the weights at node 'a' add up to 1e-120"}})
    expect_failure(command(2, flags), message);
}

TEST_F(Partition, AFailureOfOneRankEndsTheJob) {
  write_graph("g", generate::grid(150));
  write_graph("other", generate::grid(3));
  expect_failure(command(2, "g --nodes n --max-memory 0.004"), "needs about", 4);
  expect_failure(command(1, "g") + " : " + command(1, "other"), "the same flags");
  expect_failure(command(2, "g --nodes /dev/full"), "No space left");
  // This copy finds no module, while the first rank is already waiting within PETSc.
  shell("mkdir -p far/bin; cp $(command -v syncbound-mpi) far/bin");
  expect_failure(command(1, "g") + " : -n 1 far/bin/syncbound-mpi bound --partition --json g",
                 "rank 1 of 2: --partition needs the PETSc module", 4);
  // The limit on the size of a file kills the second rank as it writes its half.
  const std::string arguments = " syncbound-mpi bound --partition g --nodes n --node-tol 0.5";
  const Outcome outcome =
      shell(launcher(1) + "-n 1" + arguments + " : -n 1 prlimit --core=0 --fsize=800000" + arguments);
  EXPECT_NE(outcome.exit_code, 0);
  EXPECT_THAT(outcome.err, HasSubstr("process rank 1"));
  EXPECT_EQ(outcome.out, "");
  EXPECT_THAT(files(), testing::UnorderedElementsAre("g", "other", "far"));
}

TEST(PartitionLimits, TheErrorSaysWhatIsTooLarge) {
  const auto error = [](std::int64_t nodes, std::int64_t entries) {
    return error_of([&] { partition::require_indices(nodes, 1000, entries); });
  };
  EXPECT_NO_THROW(partition::require_indices(3'000'000'000, 1000, 1'000'000'000));
  EXPECT_THAT(error(3'000'000'000, 2'500'000'000), HasSubstr("use more ranks"));
  EXPECT_THAT(error(5'000'000'000, 0), HasSubstr("more than the limit"));
}

}  // namespace
}  // namespace syncbound::test
