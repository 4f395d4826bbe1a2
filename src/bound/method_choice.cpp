#include "bound/method_choice.hpp"

#include <cmath>

#include "syncbound/error.hpp"

namespace syncbound {
namespace {

constexpr double kBlockWidth = 16;

bool is_small(const Part& part) { return part.laplacian.entries() <= 600'000; }

/// One solve of a block to the accuracy that sampling needs. Shallow graphs converge sooner.
double block_seconds(const Part& part) {
  const double work = static_cast<double>(part.laplacian.entries()) + 8.0 * part.laplacian.rows();
  return (part.depth <= 4 ? 6e-9 : 6e-8) * work;
}

/// The solver's check, in blocks.
constexpr double kCheckBlocks = 1.5;

/// What the exact method may cost, judged without an ordering. A breadth-first level is a separator, and so
/// is one end of each link outside a spanning tree.
double guess_exact_seconds(const Part& part) {
  const Laplacian& graph = part.laplacian;

  const double separator =
      is_dense(graph) ? graph.rows() : std::min<double>(part.breadth, cycle_count(graph));
  return 1.5 * planning_seconds(part) + (is_dense(graph) ? 1 : 2) * dense_seconds(separator);
}

}  // namespace

double setup_seconds(const Part& part) { return block_seconds(part); }

double estimate_seconds(const Part& part, const BoundOptions& options) {
  // The relative spread of one probe: the deeper a graph is for its size, the more low modes
  // it has.
  const double root_size = std::sqrt(part.laplacian.rows());
  const double spread = std::max(0.5, 0.1 * part.depth) / root_size;
  constexpr double kDeflatedSpread = 0.03;
  double samples =
      std::max(kBlockWidth, std::pow(2 * std::min(spread, kDeflatedSpread) / options.tolerance, 2));
  if (spread > kDeflatedSpread) samples += 2.5 * kBlockWidth;
  if (options.nodes || options.edges)
    samples += std::max(kBlockWidth, std::pow(1 / options.node_tolerance, 2));
  if (samples > static_cast<double>(options.max_samples)) samples *= 100;
  return block_seconds(part) * (kCheckBlocks + samples / kBlockWidth) * (options.edges ? 2 : 1);
}

double solve_seconds(const Part& part, std::int64_t count) {
  constexpr double kAccurateSolve = 6;
  return block_seconds(part) *
         (kCheckBlocks + kAccurateSolve * std::ceil(static_cast<double>(count) / kBlockWidth));
}

double exact_budget(const Part& part, double rival_seconds) {
  constexpr double kShortWait = 3;
  return rival_seconds + (is_small(part) ? kShortWait : 0);
}

std::optional<ExactPlan> plan_exact_if_faster(const Part& part, double rival_seconds,
                                              const Execution& execution) {
  const double budget = exact_budget(part, rival_seconds);
  const bool ordering_is_cheap = planning_seconds(part) < budget / 10;
  if (!is_small(part) && !ordering_is_cheap && guess_exact_seconds(part) > budget) return std::nullopt;
  try {
    ExactPlan plan = plan_exact(part, execution);
    if (plan.seconds() <= budget) return plan;
  } catch (const Error& error) {
    if (error.kind() != Error::Kind::memory) throw;
  }
  return std::nullopt;
}

}  // namespace syncbound
