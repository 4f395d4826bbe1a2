#include "analysis/fit/poses/starts.hpp"

#include "base/fail.hpp"
#include "base/median.hpp"
#include "base/noise_ranges.hpp"
#include "base/wording/phrases.hpp"
#include "graph/disjoint_sets.hpp"

namespace syncbound::fitting {
namespace {

/// The translations' residuals in standard deviations.
std::vector<double> misses_of(const MatrixGraph& graph, std::span<const std::int64_t> rows,
                              std::span<const Pose> poses) {
  std::vector<double> misses(rows.size());
  parallel_for(std::ssize(rows), [&](std::int64_t k) {
    const Vector3 residual = graph.residual(rows[k], poses).head<3>();
    misses[k] = std::sqrt(
        std::max(0.0, residual.dot(graph.in_target_axes(rows[k], poses).topLeftCorner<3, 3>() * residual)));
  });
  return misses;
}

/// For each row, the least gap in standard deviations that its translation leaves around three or four
/// accepted rows.
Array<double> gaps_of_short_cycles(const MatrixGraph& graph, std::span<const char> is_accepted,
                                   std::span<const Pose> poses) {
  constexpr std::size_t kMostLinks = 16;
  struct Step {
    Node to;
    Vector3 offset;
  };
  const auto offset_of = [&](std::int64_t row) -> Vector3 {
    return poses[graph.rows.source[row]].rotation * graph.measured(row).position;
  };
  std::vector<std::vector<Step>> steps(poses.size());
  for (std::int64_t row = 0; row < graph.size(); ++row) {
    const auto [source, target] = graph.pair(row);
    if (is_accepted[row] != 0 && steps[source].size() < kMostLinks)
      steps[source].push_back({target, offset_of(row)});
    if (is_accepted[row] != 0 && steps[target].size() < kMostLinks)
      steps[target].push_back({source, -offset_of(row)});
  }
  return tabulate<double>(graph.size(), [&](std::int64_t row) {
    const NodePair pair = graph.pair(row);
    double least = HUGE_VAL;
    const auto close = [&](Node node, const Vector3& so_far) {
      for (const Step& last : steps[pair.target]) {
        if (last.to == node) least = std::min(least, (so_far - last.offset).norm());
      }
    };
    const Vector3 own = offset_of(row);
    for (const Step& first : steps[pair.source]) {
      if (first.to == pair.target) continue;
      close(first.to, first.offset - own);
      for (const Step& second : steps[first.to]) {
        if (second.to != pair.source && second.to != pair.target)
          close(second.to, first.offset + second.offset - own);
      }
    }
    return least * std::sqrt(matrix_of(graph.rows.information[row]).diagonal().head<3>().sum());
  });
}

/// False links between far places would pull any convex fit together. Few of them close a short cycle.
void keep_what_closes(const MatrixGraph& graph, std::span<const char> is_protected,
                      std::span<const Pose> poses, Array<char>& is_accepted) {
  constexpr double kFarOff = 5;
  const Array<double> gaps = gaps_of_short_cycles(graph, is_accepted, poses);
  std::vector<double> found;
  std::ranges::copy_if(gaps, std::back_inserter(found), [](double gap) { return std::isfinite(gap); });
  // With fewer, the rest would fall apart.
  if (found.size() < poses.size()) return;
  const double limit = kFarOff * median_of(std::move(found));
  for (std::int64_t row = 0; row < graph.size(); ++row) {
    if (is_protected[row] == 0 && !(gaps[row] <= limit)) is_accepted[row] = 0;
  }
}

void keep_what_positions_allow(const MatrixGraph& graph, std::span<const char> is_protected,
                               DeviceChoice& devices, const Execution& execution, std::vector<Pose>& poses,
                               Array<char>& is_accepted) {
  constexpr int kSteps = 12;
  constexpr double kFarOff = 6;
  Subgraph some(graph, is_accepted, {1, 1}, devices, execution);
  const Array<std::int64_t>& rows = some.graph.origins;
  for (int step = 0; step < kSteps; ++step) {
    minimise_misfit(some.graph, some.solver, false, 0, poses);
    const std::vector<double> misses = misses_of(graph, rows, poses);
    std::vector<double> sorted = misses;
    // A spanning tree can fit exactly, and half of the other rows may be false.
    const auto usual =
        sorted.begin() +
        std::min<std::int64_t>(std::ssize(rows) - 1, (std::ssize(rows) + 3LL * graph.rows.node_count) / 4);
    std::ranges::nth_element(sorted, usual);
    for (std::size_t k = 0; k < rows.size(); ++k) {
      const double excess = is_protected[rows[k]] != 0 ? 0 : misses[k] / (*usual + 1e-9);
      // Least absolute deviations have one minimum, and lead to that of Cauchy's loss.
      const double share = std::max(1e-6, 1 / (1 + std::pow(excess, step < kSteps / 2 ? 1 : 2)));
      some.graph.rows.information[k] = entries_of(share * matrix_of(graph.rows.information[rows[k]]));
      is_accepted[rows[k]] = excess < kFarOff ? 1 : 0;
    }
  }
}

}  // namespace

void place_along(const MatrixGraph& graph, std::span<const char> rigid, std::span<const char> linking,
                 std::vector<Pose>& poses) {
  DisjointSets sets(poses.size());
  for (std::int64_t row = 0; row < graph.size(); ++row) {
    if (rigid[row] != 0) sets.join(graph.rows.source[row], graph.rows.target[row]);
  }
  const Array<Node> bodies = std::move(sets).roots();
  std::vector<std::vector<std::int64_t>> links(poses.size());
  for (std::int64_t row = 0; row < graph.size(); ++row) {
    const NodePair ends{bodies[graph.rows.source[row]], bodies[graph.rows.target[row]]};
    if (linking[row] == 0 || ends.source == ends.target) continue;
    links[ends.source].push_back(row);
    links[ends.target].push_back(row);
  }
  // For each body: a pose of its own, and where that goes.
  std::vector<std::optional<std::array<Pose, 2>>> moves(poses.size());
  const auto moved = [&](Node node) {
    const auto& [from, to] = moves[bodies[node]].value();
    return to * from.towards(poses[node]);
  };
  for (Node first = 0; first < std::ssize(poses); ++first) {
    if (moves[bodies[first]]) continue;
    moves[first] = {poses[first], poses[first]};
    std::vector<Node> queue{first};
    for (std::size_t head = 0; head < queue.size(); ++head) {
      for (const std::int64_t row : links[queue[head]]) {
        const bool is_forward = bodies[graph.rows.source[row]] == queue[head];
        const Node near = (is_forward ? graph.rows.source : graph.rows.target)[row];
        const Node far = (is_forward ? graph.rows.target : graph.rows.source)[row];
        if (moves[bodies[far]]) continue;
        moves[bodies[far]] = {
            poses[far], moved(near) * (is_forward ? graph.measured(row) : graph.measured(row).inverse())};
        queue.push_back(bodies[far]);
      }
    }
  }
  for (Node node = 0; node < std::ssize(poses); ++node) poses[node] = moved(node);
}

std::vector<Pose> start_from_rotations(const MatrixGraph& graph, std::span<const char> is_protected,
                                       const FitOptions& options, DeviceChoice& devices,
                                       const Execution& execution, Array<char>& is_accepted) {
  Measurements turns{.node_count = graph.rows.node_count,
                     .source = graph.rows.source,
                     .target = graph.rows.target,
                     .repeats = Repeats::sum,
                     .dim = graph.rows.dim,
                     .rotations = graph.rows.rotations,
                     .is_protected = {is_protected.begin(), is_protected.end()}};
  for (std::int64_t row = 0; row < graph.size(); ++row) {
    const double kappa = std::min(kMaxKappa, typical_precision(matrix_of(graph.rows.information[row])) / 2);
    // A singular one may hold anything about the axes that it does not know.
    turns.kappa.push_back(graph.ranks[row] == graph.axes.size() ? kappa : 1e-6 * std::max(kappa, 1.0));
  }
  const Fit found =
      fit(std::move(turns), {},
          {.bound = {.tolerance = 1, .seed = options.bound.seed}, .finds_odometry = false}, execution);
  if (found.transposed)
    fail_input(
        "only the transposes of the rotations close their cycles; swap the sources with the targets, or "
        "invert each measurement");
  is_accepted =
      tabulate<char>(graph.size(), [&](std::int64_t row) { return !is_outlier(found.residuals[row]); });
  std::vector<Pose> poses;
  poses.reserve(found.rotations.size());
  for (const Quaternion& rotation : found.rotations)
    poses.push_back({estimators::to_rotation(rotation).conjugate()});
  if (graph.axes.positions() == 0) return poses;
  keep_what_closes(graph, is_protected, poses, is_accepted);
  keep_what_positions_allow(graph, is_protected, devices, execution, poses, is_accepted);
  return poses;
}

}  // namespace syncbound::fitting
