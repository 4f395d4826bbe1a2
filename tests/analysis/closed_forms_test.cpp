#include <numbers>

#include "model/generate/families.hpp"
#include "support/expect.hpp"

namespace syncbound::test {
namespace {

struct ClosedForm {
  std::string name;
  std::function<Measurements()> make;
  /// With unit weights.
  std::function<double()> trace;
};

std::ostream& operator<<(std::ostream& stream, const ClosedForm& form) { return stream << form.name; }

double torus_trace(int side) {
  std::vector<double> eigenvalues(side);
  for (int k = 0; k < side; ++k) eigenvalues[k] = 4 * std::pow(std::sin(std::numbers::pi * k / side), 2);
  double sum = 0;
  for (const double a : eigenvalues) {
    for (const double b : eigenvalues) sum += a + b > 0 ? 1 / (a + b) : 0;
  }
  return sum;
}

double hypercube_trace(int dimensions) {
  double sum = 0;
  double multiplicity = 1;
  for (int k = 1; k <= dimensions; ++k) {
    multiplicity *= static_cast<double>(dimensions - k + 1) / k;
    sum += multiplicity / (2 * k);
  }
  return sum;
}

Measurements anchored(Measurements graph) {
  graph.anchors = {0};
  return graph;
}

std::vector<ClosedForm> closed_forms() {
  using namespace generate;
  return {{"edge", [] { return path(2); }, [] { return 0.5; }},
          {"path", [] { return path(5000); }, [] { return (5000.0 * 5000 - 1) / 6; }},
          {"anchored_path", [] { return anchored(path(5000)); }, [] { return 5000.0 * 4999 / 2; }},
          {"cycle", [] { return cycle(3001); }, [] { return (3001.0 * 3001 - 1) / 12; }},
          {"anchored_cycle", [] { return anchored(cycle(3001)); }, [] { return (3001.0 * 3001 - 1) / 6; }},
          {"star", [] { return star(20000); }, [] { return 19998 + 1 / 20000.0; }},
          {"anchored_star", [] { return anchored(star(20000)); }, [] { return 19999.0; }},
          {"complete", [] { return complete(1100); }, [] { return 1099 / 1100.0; }},
          {"anchored_complete", [] { return anchored(complete(400)); }, [] { return 2 * 399 / 400.0; }},
          {"hypercube", [] { return hypercube(11); }, [] { return hypercube_trace(11); }},
          {"torus", [] { return torus(60); }, [] { return torus_trace(60); }},
          {"million_path", [] { return path(1000000); }, [] { return (1e12 - 1) / 6; }},
          {"million_torus", [] { return torus(1000); }, [] { return torus_trace(1000); }}};
}

class ClosedForms : public testing::TestWithParam<ClosedForm> {
 protected:
  static constexpr double kWeight = 2.5;
  static Bound solve(Method method) {
    return Problem(GetParam().make(), {.weight = kWeight}).bound({.method = method});
  }
};

TEST_P(ClosedForms, Exact) {
  const Bound bound = solve(Method::exact);
  EXPECT_THAT(bound.trace.value, near(GetParam().trace() / kWeight));
  EXPECT_EQ(bound.trace.half_width, 0);
  EXPECT_THAT(bound.mse.value, near(9 * bound.trace.value / static_cast<double>(bound.graph.nodes - 1)));
  EXPECT_EQ(bound.method, Method::exact);
}

TEST_P(ClosedForms, Estimate) {
  const Bound bound = solve(Method::estimate);
  expect_estimates(bound.trace, GetParam().trace() / kWeight, 0.01);
  EXPECT_TRUE(bound.converged);
  EXPECT_EQ(bound.method, Method::estimate);
}

INSTANTIATE_TEST_SUITE_P(Families, ClosedForms, testing::ValuesIn(closed_forms()),
                         testing::PrintToStringParamName());

}  // namespace
}  // namespace syncbound::test
