#include "analysis/fit/rivals.hpp"

#include <boost/math/special_functions/gamma.hpp>
#include <set>

#include "analysis/estimators/likelihood.hpp"
#include "base/angles.hpp"

namespace syncbound::fitting {
namespace {

using estimators::Task, estimators::trace_deficit;

template <class Value>
std::vector<Value> evenly_spaced(std::span<const Value> all, std::int64_t most) {
  std::vector<Value> some(std::min(most, std::ssize(all)));
  for (std::int64_t k = 0; k < std::ssize(some); ++k) some[k] = all[k * std::ssize(all) / std::ssize(some)];
  return some;
}

/// Where a part of the graph is turned against the rest, every link across misses by that turn, or by its
/// inverse if it points the other way.
class Agreement {
 public:
  Agreement(const Task& task, const Langevin& langevin, const Settled& settled)
      : task_(task), langevin_(langevin) {
    const Array<double> shares = inlier_shares(task, settled.rotations);
    for (const std::int64_t link :
         indices_where(task.link_count(), [&](std::int64_t k) { return shares[k] <= 0.5; })) {
      misses_.push_back({link, misfit(task.scene.links[link], task.measured[link], settled.rotations),
                         langevin.spread(task.scene.links[link].kappa)});
    }
  }

  /// The largest set of rejected links that agree, if chance does not explain it.
  [[nodiscard]] std::vector<std::int64_t> find() const {
    constexpr std::int64_t kMostCentres = 500;
    constexpr std::int64_t kMostCompared = 20000;
    constexpr double kFalseAlarms = 1e-3;
    const std::vector<Miss> centres = evenly_spaced<Miss>(misses_, kMostCentres);
    const std::vector<Miss> compared = evenly_spaced<Miss>(misses_, kMostCompared);
    if (centres.empty()) return {};
    std::vector<double> chances(centres.size());
    parallel_for(
        std::ssize(centres), [&](std::int64_t k) { chances[k] = chance_of(centres[k], compared); }, 16);
    const auto best = std::ranges::min_element(chances);
    if (*best * static_cast<double>(centres.size()) > kFalseAlarms) return {};
    std::vector<std::int64_t> links;
    for (const Miss& miss : misses_) {
      if (agree(centres[best - chances.begin()], miss)) links.push_back(miss.link);
    }
    return links;
  }

 private:
  struct Miss {
    std::int64_t link;
    Rotation turn;
    double spread;
  };

  /// About three standard deviations of the difference, with as much again for the nodes' own errors.
  [[nodiscard]] double reach(const Miss& centre) const {
    return 4 * (6 + 2 * task_.scene.axes()) * centre.spread;
  }

  [[nodiscard]] bool agree(const Miss& centre, const Miss& other) const {
    return std::min(trace_deficit(centre.turn.conjugate() * other.turn),
                    trace_deficit(centre.turn * other.turn)) < reach(centre);
  }

  /// That so many uniform outliers agree with this one. The links of one misplaced node count once, and near
  /// misses are heavy tails.
  [[nodiscard]] double chance_of(const Miss& centre, std::span<const Miss> others) const {
    if (trace_deficit(centre.turn) < 9 * reach(centre)) return 1;
    std::set<Node> ends;
    double count = -1;
    for (const Miss& other : others) {
      const estimators::Link& link = task_.scene.links[other.link];
      if (!agree(centre, other) || ends.contains(link.source) || ends.contains(link.target)) continue;
      ends.insert({link.source, link.target});
      ++count;
    }
    // Around a rotation, the ball has the same volume as around the identity.
    const double expected =
        2 * langevin_.share_below(0, angle_of(reach(centre))) * static_cast<double>(others.size());
    return count < 2 ? 1 : boost::math::gamma_p(count, expected);
  }

  const Task& task_;
  const Langevin& langevin_;
  std::vector<Miss> misses_;
};

Array<Node> moved_nodes(std::span<const Rotation> one, std::span<const Rotation> other) {
  const double far = deficit_of(10 * kDegree);
  std::vector<Rotation> turns(one.size());
  for (std::size_t node = 0; node < one.size(); ++node) turns[node] = one[node].conjugate() * other[node];
  const std::vector<Rotation> some = evenly_spaced<Rotation>(turns, 200);
  const auto is_near = [&](const Rotation& a, const Rotation& b) {
    return trace_deficit(a.conjugate() * b) < far;
  };
  const Rotation common = *std::ranges::max_element(some, {}, [&](const Rotation& turn) {
    return std::ranges::count_if(some, [&](const Rotation& another) { return is_near(turn, another); });
  });
  return indices_where(static_cast<Node>(one.size()),
                       [&](std::int64_t node) { return !is_near(common, turns[node]); });
}

}  // namespace

std::optional<Rival> weigh_rival(Alternation& alternation, Settled& settled) {
  const Task& task = alternation.task();
  const std::vector<std::int64_t> agreeing = Agreement(task, alternation.langevin(), settled).find();
  if (agreeing.empty()) return std::nullopt;
  Array<double> favour = filled(task.link_count(), 0.0);
  for (const std::int64_t link : agreeing) favour[link] = 1e3;
  std::vector<Rotation> other =
      alternation.sort_out(grow_by_votes(task, task.scene.links[agreeing.front()].source, favour)).rotations;

  Rival rival;
  double gain = 0;
  // What the links lose that both solutions accept.
  double strain = 0;
  for (std::int64_t k = 0; k < task.link_count(); ++k) {
    const estimators::Mixed here = mixed_penalty(task.scene.links[k], 0, task.deficit(k, settled.rotations));
    const estimators::Mixed there = mixed_penalty(task.scene.links[k], 0, task.deficit(k, other));
    gain += here.cost - there.cost;
    if (std::min(here.inlier, there.inlier) > 0.5) strain += there.cost - here.cost;
    rival.accepts += here.inlier <= 0.5 && there.inlier > 0.5 ? 1 : 0;
    rival.rejects += here.inlier > 0.5 && there.inlier <= 0.5 ? 1 : 0;
  }
  // Links that agree need not be independent, so their number proves little: it takes three to one. A graph
  // that must bend is evidence, though. Each link that is exchanged may shift a few nats.
  const double clear_strain = 30 + static_cast<double>(rival.accepts + rival.rejects);
  if (strain > clear_strain || rival.accepts == 0) return std::nullopt;
  rival.moved = moved_nodes(settled.rotations, other);
  if (gain > 0) {
    settled = alternation.settle(settled.level, std::move(other));
    std::swap(rival.accepts, rival.rejects);
    if (-strain > clear_strain) return std::nullopt;
  }
  if (rival.moved.empty() || rival.rejects > 3 * rival.accepts) return std::nullopt;
  return rival;
}

}  // namespace syncbound::fitting
