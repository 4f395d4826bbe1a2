#include "analysis/fit/poses/growth.hpp"

#include "analysis/fit/poses/starts.hpp"
#include "base/median.hpp"
#include "base/resources.hpp"
#include "graph/disjoint_sets.hpp"

namespace syncbound::fitting {
namespace {

/// In nats. A false measurement reaches this once in 400 times at most, and is then dropped later.
constexpr double kSure = 6;
constexpr char kMostStrikes = 3;

Evidence evidence_for(const MatrixGraph& graph, std::span<const Pose> poses) {
  std::vector<double> steps(graph.size());
  for (std::int64_t row = 0; row < graph.size(); ++row) steps[row] = graph.measured(row).position.norm();
  Vector3 centre = Vector3::Zero();
  for (const Pose& pose : poses) centre += pose.position / static_cast<double>(poses.size());
  double squares = 0;
  for (const Pose& pose : poses)
    squares += (pose.position - centre).squaredNorm() / static_cast<double>(poses.size());
  return {graph.axes, median_of(std::move(steps)), 2 * std::sqrt(squares)};
}

}  // namespace

Growth::Growth(const PoseTask& task, PoseSolution start)
    : task_(task),
      graph_(task.graph),
      now_(std::move(start)),
      weigh_(evidence_for(graph_, now_.poses)),
      allies_(graph_.size()) {
  now_.inlier = task.inlier.value_or(now_.inlier);
  examine([&](const Probe& probe) {
    const std::vector<RowPair> pairs = check_pairs(probe, indices_where(graph_.size(), [&](std::int64_t row) {
                                                     return is_open(row) && now_.is_accepted[row] == 0;
                                                   }));
    std::vector<Check> checks;
    for (const Check& check : now_.checks) {
      if (check.kind == Check::Kind::whole) checks.push_back(check);
    }
    // One short cycle for each row says most about the scale.
    for (auto first = pairs.begin(); first != pairs.end();) {
      const auto last =
          std::find_if(first, pairs.end(), [&](const RowPair& pair) { return pair.one != first->one; });
      checks.push_back(std::ranges::min_element(first, last, {}, [](const RowPair& pair) {
                         return pair.check.kind == Check::Kind::none ? HUGE_VAL : pair.check.volumes[0];
                       })->check);
      first = last;
    }
    const double scale = weigh_.likeliest_scale(checks);
    now_.scales = {scale, scale};
    note_allies(pairs, scale);
    parallel_for(graph_.size(),
                 [&](std::int64_t row) { now_.evidence[row] = weigh_(now_.checks[row], scale); });
  });
  start_ = now_;
}

double Growth::odds_of(const PoseSolution& solution, std::int64_t row) const {
  return solution.evidence[row] + std::log(solution.inlier / (1 - solution.inlier)) +
         std::log1p(allies_[row].size());
}

PoseSolution Growth::run(std::optional<std::int64_t> forced) {
  constexpr int kMostRounds = 200;
  // Changes of a scale's logarithm: one that outdates the checks, and one that no longer matters.
  constexpr double kNewScale = 0.5;
  constexpr double kSameScale = 0.02;
  forced_ = forced;
  has_stalled_ = forced.has_value();
  strikes_ = filled<char>(graph_.size(), 0);
  const Scales learnt = now_.scales;
  now_ = start_;
  if (forced) {
    now_.scales = learnt;
    now_.is_accepted[*forced] = 1;
    place_along(graph_, start_.is_accepted, now_.is_accepted, now_.poses);
  }
  bool has_changed = true;
  for (int round = 0; has_changed && round < kMostRounds; ++round) {
    report_progress(task_.execution, "closures", 0);
    const Array<char> before = now_.is_accepted;
    bool has_joined = false;
    examine([&](const Probe& probe) {
      if (prune()) return;
      if (forced && now_.strain > 30 + 5 * std::sqrt(now_.redundancy.sum())) round = kMostRounds;
      const double change = learn_scales();
      if (change > kNewScale || admit()) return;
      has_joined = join(probe);
      if (has_joined || (learn_inlier() && admit())) return;
      if (!std::exchange(has_stalled_, true)) return learn_tails();
      has_changed = change > kSameScale || gain_ > 1;
    });
    if (has_joined) place_along(graph_, before, now_.is_accepted, now_.poses);
  }
  now_.converged = now_.converged && !has_changed;
  return now_;
}

void Growth::examine(const std::function<void(const Probe&)>& use) {
  // In radians. Beyond this, a step says too little of where the poses will end up.
  constexpr double kLinear = 0.1;
  constexpr int kMostDescents = 4;
  Subgraph accepted(graph_, now_.is_accepted, now_.scales, task_.devices, task_.execution);
  std::optional<Probe> probe;
  for (int descent = 0;; ++descent) {
    probe.emplace(graph_, accepted, now_.scales, now_.poses, task_.seed);
    if (probe->turn() < kLinear || descent == kMostDescents) break;
    minimise_misfit(accepted.graph, accepted.solver, false, 3, now_.poses);
  }
  now_.converged = probe->is_solved();
  gain_ = probe->gain();
  now_.checks.resize(graph_.size());
  now_.evidence.resize(graph_.size());
  std::vector<Eigen::Array4d> sums(ceil_div(graph_.size(), kMatrixGrain), Eigen::Array4d::Zero());
  const auto check_row = [&](std::int64_t row) {
    if (now_.is_accepted[row] != 0) {
      const Probe::LeftOut own = probe->leave_out(row);
      now_.checks[row] = own.check;
      sums[row / kMatrixGrain] +=
          Eigen::Array4d(own.squares[0], own.squares[1], own.redundancy[0], own.redundancy[1]);
    } else {
      now_.checks[row] = probe->check(row);
    }
    now_.evidence[row] = weigh_(now_.checks[row]);
  };
  parallel_for(graph_.size(), check_row, kMatrixGrain);
  const Eigen::Array4d total = std::accumulate(sums.begin(), sums.end(), Eigen::Array4d::Zero().eval());
  squares_ = total.head<2>();
  now_.redundancy = total.tail<2>();
  // Unlike the redundancy, this count has no error of sampling.
  const auto bodies = std::ranges::max(accepted.graph.components) + 1;
  now_.strain = squares_.sum() -
                std::accumulate(accepted.graph.ranks.begin(), accepted.graph.ranks.end(), 0.0) +
                graph_.axes.size() * static_cast<double>(graph_.rows.node_count - bodies);
  use(*probe);
  if (probe->turn() < kLinear) now_.poses = probe->stepped_poses();
}

std::vector<Growth::RowPair> Growth::check_pairs(const Probe& probe, Array<std::int64_t> rows) const {
  constexpr std::int64_t kPairs = 10'000;
  constexpr std::int64_t kLeastReach = 6;
  std::ranges::stable_sort(rows, {}, [&](std::int64_t row) {
    const auto [low, high] = std::minmax(graph_.rows.source[row], graph_.rows.target[row]);
    return std::tuple{probe.body_of(low), probe.body_of(high), low, high};
  });
  const std::int64_t reach = std::max(kLeastReach, kPairs / (std::ssize(rows) + 1));
  std::vector<RowPair> pairs;
  for (std::int64_t one = 0; one < std::ssize(rows); ++one) {
    for (std::int64_t other = one + 1; other < std::min(std::ssize(rows), one + 1 + reach); ++other)
      pairs.push_back({rows[one], rows[other]});
  }
  parallel_for(
      std::ssize(pairs),
      [&](std::int64_t k) { pairs[k].check = probe.check_pair(pairs[k].one, pairs[k].other); }, kMatrixGrain);
  return pairs;
}

void Growth::note_allies(std::span<const RowPair> pairs, double scale) {
  // Few of so many pairs pass this by chance.
  const double least = std::clamp(std::log1p(pairs.size()) - 2, kSure / 3, kSure);
  for (const auto& [one, other, check] : pairs) {
    if (weigh_(check, scale) < least || std::ranges::count(allies_[one], other) > 0) continue;
    allies_[one].push_back(other);
    allies_[other].push_back(one);
  }
}

// A gross error makes its neighbours look false too, so the worst go first.
bool Growth::prune() {
  const Array<std::int64_t> rows = indices_where(graph_.size(), [&](std::int64_t row) {
    return now_.is_accepted[row] != 0 && is_open(row) && row != forced_ &&
           now_.checks[row].kind != Check::Kind::none && odds_of(now_, row) < -1;
  });
  double worst = 0;
  for (const std::int64_t row : rows) worst = std::max(worst, now_.checks[row].squares[0]);
  for (const std::int64_t row : rows) {
    if (now_.checks[row].squares[0] < worst / 4) continue;
    now_.is_accepted[row] = 0;
    ++strikes_[row];
  }
  return !rows.empty();
}

// Each scale moves until its part of the residuals comes to its share of the redundancy.
double Growth::learn_scales() {
  // Too few cycles would mostly show which of them were lucky enough to be accepted, unless they are all that
  // there will be.
  constexpr double kEnoughFreedom = 30;
  constexpr double kLeastScale = 1e-5;
  if (forced_ || now_.redundancy.sum() < (has_stalled_ ? 0.5 : kEnoughFreedom)) return 0;
  const int first = graph_.axes.positions() > 0 ? 0 : 1;
  const double common =
      std::sqrt(now_.scales[first] * now_.scales[1]) * std::sqrt(squares_.sum() / now_.redundancy.sum());
  double change = 0;
  for (int part = first; part < 2; ++part) {
    // One degree of freedom draws it towards the other, so that they stay alike where the cycles cannot tell
    // them apart.
    double& scale = now_.scales[part];
    const double towards = std::min(std::pow(common / scale, 2), 4.0);
    const double next =
        std::max(kLeastScale, scale * std::sqrt((squares_[part] + towards) / (now_.redundancy[part] + 1)));
    change = std::max(change, std::abs(std::log(next / std::exchange(scale, next))));
  }
  return change;
}

bool Growth::admit() {
  const Array<std::int64_t> rows = indices_where(graph_.size(), [&](std::int64_t row) {
    return now_.is_accepted[row] == 0 && is_open(row) && strikes_[row] < kMostStrikes &&
           now_.checks[row].kind != Check::Kind::none && odds_of(now_, row) > 0;
  });
  Array<double> odds =
      tabulate<double>(std::ssize(rows), [&](std::int64_t k) { return odds_of(now_, rows[k]); });
  std::ranges::sort(odds, std::greater());
  // The likeliest quarter is accepted with the sure ones, so that the map stiffens everywhere at once.
  const double least = odds.empty() || now_.inlier > 0.95 ? 0 : odds[odds.size() / 4];
  for (const std::int64_t row : rows) {
    if (now_.evidence[row] > kSure || odds_of(now_, row) >= least) now_.is_accepted[row] = 1;
  }
  return !rows.empty();
}

bool Growth::join(const Probe& probe) {
  Array<std::int64_t> rows = indices_where(graph_.size(), [&](std::int64_t row) {
    return now_.is_accepted[row] == 0 && is_open(row) && strikes_[row] < kMostStrikes && !probe.joins(row);
  });
  note_allies(check_pairs(probe, rows), 1);
  std::ranges::stable_sort(rows, std::greater(), [&](std::int64_t row) {
    return std::tuple{graph_.ranks[row], -strikes_[row], allies_[row].size()};
  });
  DisjointSets bodies(graph_.rows.node_count);
  for (const std::int64_t row : rows) {
    const NodePair ends{probe.body_of(graph_.rows.source[row]), probe.body_of(graph_.rows.target[row])};
    if (graph_.ranks[row] == graph_.axes.size() ? bodies.join_if_apart(ends.source, ends.target)
                                                : bodies.find(ends.source) != bodies.find(ends.target))
      now_.is_accepted[row] = 1;
  }
  return !rows.empty();
}

void Growth::learn_tails() {
  std::vector<Check> checks;
  for (std::int64_t row = 0; row < graph_.size(); ++row) {
    if (now_.is_accepted[row] != 0 && is_open(row) && now_.checks[row].kind == Check::Kind::whole)
      checks.push_back(now_.checks[row]);
  }
  weigh_.learn_tails(checks, std::max(now_.scales[1], graph_.axes.positions() > 0 ? now_.scales[0] : 0));
}

bool Growth::learn_inlier() {
  if (task_.inlier) return false;
  double accepted = 0.5;
  double all = 1;
  for (std::int64_t row = 0; row < graph_.size(); ++row) {
    if (is_open(row)) accepted += now_.is_accepted[row], ++all;
  }
  return std::exchange(now_.inlier, accepted / all) < accepted / all;
}

}  // namespace syncbound::fitting
