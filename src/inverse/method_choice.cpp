#include "inverse/method_choice.hpp"

#include <cmath>

namespace syncbound {
namespace {

// Times are for two cores at 2.6 GHz, and fitted to the benchmark's workloads. Only their ratios to those of
// the exact method matter. bench/run checks the choices.

/// The CPU's.
constexpr double kMultiVectorWidth = 16;
/// The solver's check in multivectors: a quarter of the columns, for about six times the digits.
constexpr double kCheckMultiVectors = 1.4;

/// The half-width of the mean from the check alone, on a mesh, times the root of the size.
constexpr double kCheckHalfWidth = 5;

/// One solve of a multivector to the accuracy that sampling needs.
double multivector_seconds(const Part& part) {
  constexpr double kPerEntry = 1.1e-8;
  constexpr double kPerRow = 5e-7;
  return kPerEntry * part.laplacian.total_entries() + kPerRow * part.laplacian.total_rows();
}

bool is_in_small_graph(const Part& part) { return part.network_entries <= Laplacian::kSmallEntries; }

}  // namespace

double setup_seconds(const Part& part) {
  constexpr double kSetupMultiVectors = 0.4;
  return kSetupMultiVectors * multivector_seconds(part);
}

double estimate_seconds(const Part& part, const BoundOptions& options) {
  // Of a sample of the mean, times the root of the size.
  constexpr double kSpread = 2;
  // The share of a node's variance that is sampled.
  constexpr double kSampledShare = 0.1;
  constexpr double kCoarseSpaceMultiVectors = 2.7;
  constexpr double kDeflationMultiVectors = 2;
  // A shallow graph has none, and far less of each. A chain or a tail has them without being a mesh.
  constexpr Node kDeep = 20;
  const bool has_smooth_modes = part.depth > kDeep;
  const double scale = (has_smooth_modes ? 1 : 0.2) / std::sqrt(part.laplacian.total_rows());
  // Where the levels are as narrow as in a plane, the coarse space holds more: the check's half-width is
  // half.
  constexpr double kFlatBreadth = 8;
  const bool is_flat = part.breadth < kFlatBreadth * std::sqrt(part.laplacian.total_rows());
  // Where chains prevail, a few modes do too, and the check is seldom enough. A square grid has one
  // cycle for each node.
  constexpr double kThinCycles = 0.75;
  const bool is_thin =
      has_smooth_modes && cycle_count(part.laplacian) < kThinCycles * part.laplacian.total_rows();
  const bool needs_mean = is_thin || kCheckHalfWidth * scale / (is_flat ? 2 : 1) > options.tolerance;
  const bool needs_nodes = options.nodes || options.edges;
  double samples = 0;
  if (needs_mean) samples += kMultiVectorWidth + std::pow(2 * kSpread * scale / options.tolerance, 2);
  if (needs_nodes)
    samples += std::max(2 * kMultiVectorWidth, 8 * std::pow(kSampledShare / options.node_tolerance, 2));
  // An estimate that would fall short counts as much as Engine::can_fall_back then allows.
  if (samples > static_cast<double>(options.max_samples)) samples *= kShortfallPenalty;
  double multivectors = samples / kMultiVectorWidth;
  if (has_smooth_modes && !needs_nodes && options.worst_nodes > 0) multivectors += 1;
  if (has_smooth_modes && samples > 0)
    multivectors += kCoarseSpaceMultiVectors + (needs_mean ? kDeflationMultiVectors : 0);
  return multivector_seconds(part) * (kCheckMultiVectors + multivectors) * (options.edges ? 2 : 1);
}

double sampling_seconds(const Part& part, double samples) {
  return multivector_seconds(part) * samples / kMultiVectorWidth;
}

double coarse_seconds(const Part& part, const BoundOptions& options) {
  const BoundOptions usual;
  const double rows = part.laplacian.total_rows();
  // Past the tolerance that the check meets, more samples are needed. A finer level saves fewer than all of
  // them.
  const double for_mean = std::max(1.0, kCheckHalfWidth / std::sqrt(rows) / options.tolerance) / 3;
  // Beyond the ten neighbours of sensor-3d, the sampled share of a node falls with their number.
  const double share = std::min(1.0, 10 * rows / (part.laplacian.total_entries() + 1));
  const double for_nodes =
      options.nodes || options.edges ? std::pow(share * usual.node_tolerance / options.node_tolerance, 2) : 0;
  // The coarsest level of any mesh fits in this.
  constexpr double kLeastSeconds = 0.01;
  // Two multivectors of samples.
  constexpr double kSecondsPerRow = 1e-6;
  // Every rank repeats the factor, and holds all of it.
  constexpr double kMostRowsForRanks = 4e6;
  return kLeastSeconds + kSecondsPerRow * (part.laplacian.halo ? std::min(rows, kMostRowsForRanks) : rows) *
                             std::max(for_mean, for_nodes);
}

double solve_seconds(const Part& part, std::int64_t count) {
  // Nine digits in double precision, against three in single.
  constexpr double kAccurateSolve = 6;
  return multivector_seconds(part) *
         (kCheckMultiVectors + kAccurateSolve * std::ceil(static_cast<double>(count) / kMultiVectorWidth));
}

double loose_solve_seconds(const Part& part, std::int64_t count) {
  return multivector_seconds(part) *
         (kCheckMultiVectors + std::ceil(static_cast<double>(count) / kMultiVectorWidth));
}

double exact_budget(const Part& part, double rival_seconds) {
  // A choice, in seconds: what a person will wait for an answer with no interval.
  constexpr double kShortWait = 3;
  const double share =
      static_cast<double>(part.laplacian.entries() + 1) / static_cast<double>(part.network_entries + 1);
  return rival_seconds + (is_in_small_graph(part) ? kShortWait * share : 0);
}

std::optional<ExactPlan> plan_exact_if_faster(const Part& part, double rival_seconds,
                                              const Execution& execution) {
  return plan_exact_within(part, exact_budget(part, rival_seconds), execution, 1, is_in_small_graph(part));
}

double iterative_product_seconds(const Network& network) {
  double seconds = 0;
  for (const Part& part : network.parts)
    seconds += loose_solve_seconds(part, 2 * kProductColumns) - loose_solve_seconds(part, kProductColumns);
  return seconds;
}

std::optional<double> factored_product_seconds(const Network& network, double most_seconds,
                                               const Execution& execution) {
  // Measured on pose graphs and small meshes.
  constexpr double kPerFactorEntry = 4e-9;
  constexpr double kPerRow = 1e-7;
  double seconds = 0;
  for (const Part& part : network.parts) {
    if (!part.counted || part.nodes.empty()) continue;
    const std::optional<ExactPlan> plan =
        plan_exact_if_faster(part, most_seconds - exact_budget(part, 0), execution);
    if (!plan) return std::nullopt;
    seconds += kPerFactorEntry * plan->tree.factor_entries() + kPerRow * part.laplacian.rows();
  }
  return seconds;
}

}  // namespace syncbound
