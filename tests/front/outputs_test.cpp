#include <fmt/core.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>

#include "front/output/atomic_file.hpp"
#include "front/output/unfinished.hpp"
#include "model/generate/families.hpp"
#include "support/workspace.hpp"

// What is written loses nothing, and limits hold.
namespace syncbound::test {
namespace {

using testing::AllOf;
using testing::ElementsAre;
using testing::EndsWith;
using testing::HasSubstr;
using testing::Not;

class Outputs : public Workspace {
 protected:
  /// Adds the one candidate. The result must have the plan's bound.
  std::string added(std::string_view graph, std::string_view candidates, const std::string& flags = "") {
    write("g", graph);
    write("c", candidates);
    last = run("plan edges g --add 1 --candidates c --out o --json " + flags);
    EXPECT_THAT(run("bound o --json").value("trace"), near(last.value("trace"), 1e-8)) << read("o");
    return read("o");
  }
  Outcome last;
};

TEST_F(Outputs, AnAddedRowKeepsEveryColumnOfBothFiles) {
  EXPECT_EQ(added("source,target,sigma_deg,angle_deg\na,b,2,5\n", "angle_deg;to;from;sigma_deg\n7,5;a;b;3\n"),
            "source,target,sigma_deg,angle_deg\na,b,2,5\nb,a,3,7.5\n");
  EXPECT_EQ(added("# A survey\nsource,target,kappa,note\na,b,50,old\n",
                  "source,target,kappa,inlier,cost\na,b,60,0.5,12\n"),
            "# A survey\nsource,target,kappa,note,inlier,cost\na,b,50,old,1,\na,b,60,,0.5,12\n");
  EXPECT_EQ(added("a b 5\n", "source target weight label\na b 6 new\n"),
            "source target weight label\na b 5 nan\na b 6 new\n");
  EXPECT_EQ(added("robot_src,pose_src,robot_dst,pose_dst,weight\n0,1,1,1,5\n", "0:1 1:1 6\n"),
            "robot_src,pose_src,robot_dst,pose_dst,weight\n0,1,1,1,5\n0,1,1,1,6\n");
}

TEST_F(Outputs, ARotationIsCopiedConvertedOrLeftEmpty) {
  const std::string graph = "source,target,weight,angle_deg\na,b,2,5\n";
  EXPECT_THAT(added(graph, "source,target,weight,angle_rad\na,b,3,3.14159265359\n"),
              EndsWith("a,b,3,-180\n"));
  EXPECT_THAT(added(graph, "source,target,weight,angle_deg\nb,a,2,7\n"), EndsWith("a,b,2,-7\n"));
  EXPECT_THAT(added("source target weight qw qx qy qz\na b 2 1 0 0 0\n", "a b 3\n"),
              EndsWith("a b 3 nan nan nan nan\n"));
  EXPECT_THAT(last.err, HasSubstr("no rotation"));

  const std::string information = " 9 0 0 0 0 0 9 0 0 0 0 9 0 0 0 400 0 0 400 0 400\n";
  const std::string poses =
      "VERTEX_SE3:QUAT 0 0 0 0 0 0 0 0\nVERTEX_SE3:QUAT 1 1 0 0 0 0 0 0\nEDGE_SE3:QUAT 0 1 1 0 0 0 0 0 1" +
      information;
  EXPECT_THAT(added(poses, "source,target,kappa\n0,1,200\n"),
              EndsWith("EDGE_SE3:QUAT 0 1 0 0 0 0 0 0 1" + information));
  EXPECT_THAT(added(poses, "source,target,kappa,qw,qx,qy,qz\n0,1,200,0.8,0.6,0,0\n"),
              EndsWith(" 0.6 0 0 0.8" + information));
  write("c", "EDGE_SE3:QUAT 0 1 1 0 0 0 0 0 0" + information);
  EXPECT_THAT(run("plan edges g --add 1 --candidates c --out bad.g2o").err, HasSubstr("quaternion"));
  EXPECT_THAT(files(), Not(testing::Contains("bad.g2o")));
}

TEST_F(Outputs, OtherRecordsComeAlong) {
  const std::string closure =
      "VERTEX_SWITCH 8 1\nEDGE_SWITCH_PRIOR 8 1 1\nEDGE_SE2_SWITCHABLE 0 1 8 1 0 0.2 9 0 0 9 0 400\n";
  EXPECT_THAT(added("EDGE_SE2 0 1 1 0 0.1 9 0 0 9 0 400\n", "VERTEX_SWITCH 7 1\n" + closure),
              EndsWith("400\n" + closure));
  const std::string pair = "1 2 1 0 0 0 1 0 0 0 1 0.6 0.8 0\n";
  EXPECT_EQ(added(pair, "2 1 1 0 0 0 1 0 0 0 1 0.8 0.6 0\n").substr(0, pair.size()), pair);

  const std::string motion = "1 0 0 5\n0 1 0 6\n0 0 1 7\n0 0 0 1\n";
  write("a.log", "0 1 3\n" + motion + "1 2 3\n" + motion);
  write("b.log", "1 2 3\n" + motion + "0 2 3\n" + motion);
  run("plan edges a.log b.log --keep 0 --protect odometry --kappa 9 --out o.log");
  EXPECT_EQ(read("o.log"), read("a.log"));
  write("a.csv", "source,target,weight\n0,1,5\n1,2,5\n");
  write("b.csv", "target,source,weight\n2,1,5\n2,0,1\n3,2,4\n");
  run("plan edges a.csv b.csv --keep 3 --out o.csv");
  EXPECT_EQ(read("o.csv"), "source,target,weight\n0,1,5\n1,2,5\n2,3,4\n");
  EXPECT_THAT(shell("cat a.log | syncbound plan edges - --keep 2 --out o.csv").err,
              HasSubstr("only the ends and the noise"));
}

TEST_F(Outputs, ANoiseFlagDoesNotSilentlyReplaceTheCandidatesOwn) {
  EXPECT_EQ(added("source,target,note\na,b,x\n", "source,target,sigma_deg\na,b,0.5\n", "--sigma-deg 2"),
            "source,target,note,sigma_deg\na,b,x,2\na,b,,0.5\n");
  write("g", "source,target,sigma_deg\na,b,1\n");
  EXPECT_THAT(run("plan edges g --add 1 --candidates c --sigma-deg 2").err,
              HasSubstr("replaces the noise that the candidates state"));
}

TEST_F(Outputs, ANameGetsWhatItAsksForOrAnError) {
  write_graph("g", generate::grid(250));
  run("bound g --nodes plain.csv");
  run("bound g --nodes n.csv.gz");
  EXPECT_EQ(shell("gzip -dc n.csv.gz").out, read("plain.csv"));
  run("generate sensor-2d --node-count 30000 --out z.txt.ZST");
  EXPECT_THAT(read("z.txt.ZST"), testing::StartsWith("\x28\xB5\x2F\xFD"));
  EXPECT_EQ(read_measurements(write("z", read("z.txt.ZST"))).source,
            generate_graph("sensor-2d", {.nodes = 30000}).source);
  for (const char* arguments :
       {"bound g --nodes o.star", "bound g --edges o.csv.bz2", "plan edges g --keep 1 --out o.g2o.gz"}) {
    const Outcome outcome = run(arguments);
    EXPECT_EQ(outcome.exit_code, 2);
    EXPECT_THAT(outcome.err, HasSubstr("end its name"));
  }
}

TEST_F(Outputs, APoseGraphUnderTheNameOfATableGetsAWarning) {
  write("g",
        "EDGE_SE2 0 1 1 0 0 9 0 0 9 0 400\nEDGE_SE2 1 2 1 0 0 9 0 0 9 0 400\nEDGE_SE2 0 2 2 0 0 9 0 0 9 0 "
        "400\n");
  EXPECT_THAT(run("plan edges g --keep 2 --out o.csv").err, HasSubstr("is a pose graph"));
  EXPECT_THAT(run("plan edges g --keep 2 --out o.g2o").err, Not(HasSubstr("is a pose graph")));
}

TEST_F(Outputs, ASignalLeavesNoTemporaryFile) {
  const std::string path = write("old.csv", "old");
  for (const int signal : {SIGINT, SIGTERM, SIGXFSZ}) {
    const pid_t child = fork();
    if (child == 0) {
      const rlimit no_core{};
      setrlimit(RLIMIT_CORE, &no_core);
      std::signal(signal, SIG_DFL);
      output::remove_unfinished_files_on_signals();
      output::OutputFiles outputs({path}, {});
      // As on a file system where it must have a name.
      outputs.reserve(path);
      outputs.write(path, [&](const output::Sink& /*sink*/) { raise(signal); });
      _exit(0);
    }
    int status = 0;
    waitpid(child, &status, 0);
    EXPECT_EQ(WTERMSIG(status), signal);
    EXPECT_THAT(files(), ElementsAre("old.csv"));
  }
  EXPECT_NE(
      shell("ulimit -c 0; ulimit -f 1; syncbound generate grid --node-count 9000 --out old.csv").exit_code,
      0);
  EXPECT_THAT(files(), ElementsAre("old.csv"));
  EXPECT_EQ(read("old.csv"), "old");
}

TEST_F(Outputs, TheLimitOnMemoryHoldsOnManyComponents) {
#ifdef __SANITIZE_ADDRESS__
  GTEST_SKIP() << "the sanitizer keeps freed memory";
#endif
  const Measurements one = generate::hypercube(10);
  Measurements graph{.node_count = 30 * one.node_count};
  for (Node offset = 0; offset < graph.node_count; offset += one.node_count) {
    for (const Node node : one.source) graph.source.push_back(offset + node);
    for (const Node node : one.target) graph.target.push_back(offset + node);
  }
  write_graph("g", graph);
  const Outcome free = run("bound g --method exact --json");
  const Outcome limited = run("bound g --method exact --json --max-memory 0.04");
  ASSERT_EQ(limited.exit_code, 0) << limited.err;
  EXPECT_EQ(limited.value("trace"), free.value("trace"));
  const Outcome refused = run("bound g --report page.html --max-memory 0.012");
  EXPECT_EQ(refused.exit_code, 4);
  EXPECT_THAT(refused.err, HasSubstr("--max-memory"));
  EXPECT_THAT(files(), ElementsAre("g"));
}

}  // namespace
}  // namespace syncbound::test
