#include "base/options/table.hpp"
#include "support/workspace.hpp"

namespace syncbound::test {
namespace {

using testing::AllOf;
using testing::HasSubstr;
using testing::Not;

using Options = Workspace;

TEST_F(Options, AnErrorCarriesTheOptionThatItConcerns) {
  const auto option_of = [](const std::function<void()>& action) {
    try {
      action();
    } catch (const Error& error) {
      EXPECT_THAT(error.what(), Not(HasSubstr("--")));
      return error.option();
    }
    return std::string("nothing was thrown");
  };
  const std::string path = write("g", "a b 2\n");
  Problem problem(read_measurements(path));
  EXPECT_EQ(option_of([&] { problem.bound({.node_tolerance = 2}); }), "node_tolerance");
  EXPECT_EQ(option_of([&] { embed(problem, {.tolerance = 2}); }), "EmbedOptions::tolerance");
  EXPECT_EQ(option_of([&] { read_measurements(path, {.knn = 0}); }), "knn");
  EXPECT_EQ(option_of([&] { read_measurements(write("m", "0 1 2\n1 0 3\n2 3 0\n")); }), "format");
  EXPECT_EQ(option_of([&] { find_node(read_measurements(path), "x `knn`"); }), "");
}

TEST_F(Options, TheCommandLineSpellsThemAsFlagsEverywhere) {
  write("g", "a b\nb c\n");
  EXPECT_THAT(run("bound g --node-tol 2").err,
              HasSubstr("--node-tol is 2; it must be above 0 and at most 1"));
  EXPECT_THAT(run("embed g --eigen-tol 2").err, HasSubstr("--eigen-tol is 2; it must be from 1e-10 to 0.1"));
  const std::string advice = "give --kappa, --sigma-deg or --weight";
  for (const std::string command : {"bound", "embed", "simulate", "plan anchors", "bound --report r.html"}) {
    const Outcome outcome = run(command + " g --json");
    EXPECT_THAT(outcome.err, HasSubstr(advice)) << command;
    EXPECT_THAT(outcome.out, AllOf(HasSubstr(advice), Not(HasSubstr("`")))) << command;
  }
  EXPECT_THAT(read("r.html"), AllOf(HasSubstr(advice), Not(HasSubstr("`"))));
}

TEST_F(Options, AUsersBackticksStayAsTheyAre) {
  write("`knn`", "a `radius` x\n");
  EXPECT_THAT(run("bound '`knn`'").err, HasSubstr("error: `knn`, line 1"));
  EXPECT_THAT(refusal_of("a b 1\n", "--anchor '`tol`'"), HasSubstr("'`tol`'"));
  EXPECT_THAT(bound_of("a b 1e9\nb `seed` 1e-3\n", "--anchor a")["warnings"].dump(), HasSubstr("'`seed`'"));
}

TEST_F(Options, EveryRangeHoldsAtBothEnds) {
  Settings settings;
  int ranges = 0;
  for (const Option& option : all_options(settings)) {
    if (!option.range) continue;
    ++ranges;
    const auto with = [&](double value) {
      settings = {};
      option.parse(fmt::format("{}", value));
      check_ranges(settings);
    };
    const auto [least, most, is_above] = *option.range;
    EXPECT_THAT(error_of([&] { with(is_above ? least : least - 1); }), HasSubstr(option.range->text()))
        << option.name;
    if (!is_above) with(least);
    if (std::isinf(most)) continue;
    with(most);
    EXPECT_THAT(error_of([&] { with(2 * most + 1); }), HasSubstr(option.range->text())) << option.name;
  }
  EXPECT_GT(ranges, 10);
}

}  // namespace
}  // namespace syncbound::test
