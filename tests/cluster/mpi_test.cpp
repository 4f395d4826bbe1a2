#include "model/generate/families.hpp"
#include "support/ranks.hpp"

namespace syncbound::test {
namespace {

TEST_F(Ranks, OneTwoAndThreeAgree) {
  // The first has a coarse space; the second has edges, in double precision.
  write_graph("mesh", generate::grid(80));
  write_graph("small", generate::grid(25));
  write("p", "0 624\n5 6\n7 300\n100 101\n3 3\n");
  for (const std::string flags :
       {"mesh --method estimate --tol 0.005 --node-tol 0.08",
        "small --method estimate --edges e.csv --anchor 9", "small --method exact"}) {
    const std::string arguments =
        " bound " + flags + " --device cpu --json --nodes n.csv --pairs p --pairs-out p.csv";
    const auto all_output = [&](const Outcome& outcome) {
      EXPECT_EQ(outcome.exit_code, 0) << outcome.err;
      return outcome.out + shell("cat *.csv; rm *.csv").out;
    };
    const std::string plain = all_output(run(arguments));
    for (const char* ranks : {"1", "2", "3"})
      EXPECT_TRUE(all_output(launch(std::string("-n ") + ranks + " syncbound-mpi" + arguments)) == plain)
          << ranks << " ranks, " << flags;
  }
}

TEST_F(Ranks, AFailureEndsTheJobWithOneMessageAndNoOutput) {
  write_graph("g", generate::grid(60));
  write_graph("other", generate::grid(61));
  const std::string program = " syncbound-mpi bound --method estimate --nodes n.csv ";
  struct Case {
    std::string arguments;
    std::string message;
    int exit_code;
  };
  const std::vector<Case> cases{
      {"-n 3" + program + "absent", "error: rank 0 of 3: absent: cannot open", 2},
      {"-n 2" + program + "g : -n 1" + program + "absent", "error: rank 2 of 3: absent", 2},
      {"-n 1" + program + "g : -n 1" + program + "g --max-memory 0.001", "error: rank 1 of 2: the graph", 4},
      {"-n 1" + program + "g : -n 1" + program + "other", "not all have the same graph", 2},
      {"-n 1" + program + "g : -n 1" + program + "g --edges e.csv", "same flags", 2},
      {"-n 2" + program + "-", "standard input", 2}};
  for (const auto& [arguments, message, exit_code] : cases) expect_failure(arguments, message, exit_code);
}

}  // namespace
}  // namespace syncbound::test
