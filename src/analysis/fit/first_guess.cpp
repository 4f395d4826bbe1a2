#include "analysis/fit/first_guess.hpp"

#include <climits>
#include <numeric>

#include "base/angles.hpp"
#include "base/median.hpp"
#include "base/parallel.hpp"
#include "model/noise/weights.hpp"

namespace syncbound::fitting {
namespace {

using estimators::Incidence;

struct Loop {
  /// The trace deficit of the product around it, of the measurements and of their transposes.
  std::array<double, 2> deficits;
  int length;
  /// The harmonic mean of its relative kappas.
  double relative_kappa;
};

/// Finds the shortest cycles through a link, breadth first from both of its ends.
class LoopFinder {
 public:
  LoopFinder(const Survey& survey, const Incidence& incidence)
      : survey_(survey), incidence_(incidence), visits_(survey.scene.node_count) {}

  void search(std::int64_t index, std::int64_t wanted, std::vector<Loop>& loops, int longest = INT_MAX) {
    const estimators::Link& link = survey_.scene.links[index];
    stamp_ += 2;
    fronts_ = {std::vector{link.source}, std::vector{link.target}};
    visits_[link.source] = {stamp_};
    visits_[link.target] = {stamp_ + 1, step(Trail(), {index, link.target, true})};
    const std::int64_t before = std::ssize(loops);
    for (int length = 1;
         length < longest && std::ssize(loops) == before && !fronts_[0].empty() && !fronts_[1].empty();
         ++length) {
      const int side = fronts_[0].size() <= fronts_[1].size() ? 0 : 1;
      for (const Node node : std::exchange(fronts_[side], {})) {
        for (const Incidence::End& end : incidence_.at(node)) {
          ++steps;
          Visit& next = visits_[end.other];
          if (end.link == index || next.stamp == stamp_ + side) continue;
          const Trail trail = step(visits_[node].trail, end);
          if (next.stamp < stamp_) {
            next = {stamp_ + side, trail};
            fronts_[side].push_back(end.other);
            continue;
          }
          loops.push_back(close(trail, next.trail));
          if (std::ssize(loops) - before == wanted) return;
        }
      }
    }
  }

  std::int64_t steps = 0;

 private:
  /// Where a path from the link's source puts a node, under both conventions.
  struct Trail {
    std::array<Rotation, 2> rotations{Rotation::Identity(), Rotation::Identity()};
    int length = 0;
    double variance = 0;
  };
  struct Visit {
    std::int64_t stamp = 0;
    Trail trail = {};
  };

  [[nodiscard]] Trail step(const Trail& trail, const Incidence::End& end) const {
    return {
        {end.carry(survey_.measured, trail.rotations[0]), end.fetch(survey_.measured, trail.rotations[1])},
        trail.length + 1,
        trail.variance + 1 / survey_.relative_kappas[end.link]};
  }

  static Loop close(const Trail& one, const Trail& other) {
    const auto deficit = [&](int k) {
      return estimators::trace_deficit(one.rotations[k].conjugate() * other.rotations[k]);
    };
    const int length = one.length + other.length;
    return {{deficit(0), deficit(1)}, length, length / (one.variance + other.variance)};
  }

  const Survey& survey_;
  const Incidence& incidence_;
  std::vector<Visit> visits_;
  std::array<std::vector<Node>, 2> fronts_;
  std::int64_t stamp_ = 0;
};

/// In breadth-first order, a node's first link leads to an earlier node.
Array<std::int64_t> links_outside_a_tree(const Survey& survey, const Incidence& incidence) {
  return indices_where(std::ssize(survey.measured), [&](std::int64_t index) {
    return incidence.at(survey.scene.links[index].target).front().link != index;
  });
}

/// Through some of the `closing` links, taken evenly from all over the graph.
std::vector<Loop> sample_loops(const Survey& survey, const Incidence& incidence,
                               std::span<const std::int64_t> closing, std::int64_t wanted,
                               const std::function<void()>& pause) {
  const std::int64_t count = std::ssize(closing);
  auto stride = static_cast<std::int64_t>(std::numbers::phi * static_cast<double>(count));
  while (std::gcd(stride, count) > 1) ++stride;
  // At 10 ns a step, a fifth of a second for the first sample.
  constexpr std::int64_t kStepsPerLoop = 1000;
  // A search costs a node's links, so on a dense graph each must give many.
  const std::int64_t per_search = std::max(ceil_div(wanted, count), count / survey.scene.node_count / 16);
  LoopFinder finder(survey, incidence);
  std::vector<Loop> loops;
  for (std::int64_t k = 0; k < count && std::ssize(loops) < wanted && finder.steps < kStepsPerLoop * wanted;
       ++k) {
    if (k % 256 == 0) pause();
    finder.search(closing[k * stride % count], per_search, loops);
  }
  return loops;
}

std::vector<Loop> loops_through_closures(const Survey& survey, const Incidence& incidence,
                                         std::int64_t wanted, const std::function<void()>& pause) {
  const Array<std::int64_t> closing =
      indices_where(std::ssize(survey.measured), [&](std::int64_t k) { return survey.is_protected[k] == 0; });
  return closing.empty() ? std::vector<Loop>() : sample_loops(survey, incidence, closing, wanted, pause);
}

struct Rated {
  Level level;
  /// The log-likelihood ratio against pure chance.
  double evidence = -HUGE_VAL;
};

/// The best inlier probability for one kappa. A cycle closes if all its links are inliers.
Rated rate(std::span<const Loop> loops, int convention, double kappa, const Langevin& langevin) {
  constexpr std::array kInliers{0.999, 0.99, 0.97, 0.94, 0.9,  0.85, 0.8,  0.7,
                                0.6,   0.5,  0.4,  0.32, 0.25, 0.2,  0.15, 0.1};
  // Products spare most of the logarithms. A density is below 1e20, so this many cannot overflow.
  constexpr std::size_t kFactors = 8;
  using Column = Eigen::Array<double, kInliers.size(), 1>;
  Column evidence = Column::Zero();
  Column product = Column::Ones();
  Column closes;
  int length = 0;
  for (std::size_t k = 0; k < loops.size(); ++k) {
    const Loop& loop = loops[k];
    if (std::exchange(length, loop.length) != loop.length) closes = Column(kInliers.data()).pow(length);
    const Langevin::Shape shape =
        langevin.shape(length * langevin.spread(std::min(kMaxKappa, kappa * loop.relative_kappa)));
    product *= 1 + closes * (std::exp(shape.log_peak - shape.kappa * loop.deficits[convention]) - 1);
    if ((k + 1) % kFactors == 0 || k + 1 == loops.size())
      evidence += std::exchange(product, Column::Ones()).log();
  }
  Eigen::Index best = 0;
  const double most = evidence.maxCoeff(&best);
  return {{kappa, kInliers[best]}, most};
}

/// The widest noise that the cycles allow, with the evidence for the likeliest.
Rated rate_all(std::span<const Loop> loops, int convention, const Langevin& langevin) {
  // From 1 to 1e12.
  constexpr int kOctaves = 41;
  // In nats. It is generous, since among few cycles one may close very well by chance.
  constexpr double kPlausible = 6;
  std::vector<Rated> rated(kOctaves);
  parallel_tasks(kOctaves, [&](std::int64_t octave) {
    rated[octave] = rate(loops, convention, std::min(kMaxKappa, std::exp2(octave)), langevin);
  });
  const double most = std::ranges::max(rated, {}, &Rated::evidence).evidence;
  return {
      std::ranges::find_if(rated, [&](const Rated& one) { return one.evidence >= most - kPlausible; })->level,
      most};
}

}  // namespace

FirstGuess guess_from_cycles(const Survey& survey, const Incidence& incidence, const Langevin& langevin,
                             const std::function<void()>& pause) {
  // In nats.
  constexpr double kAmple = 100;
  constexpr double kClear = 5;
  FirstGuess guess;
  for (const std::int64_t wanted : {5'000, 200'000}) {
    std::vector<Loop> loops =
        sample_loops(survey, incidence, links_outside_a_tree(survey, incidence), wanted, pause);
    std::ranges::stable_sort(loops, {}, &Loop::length);
    const Rated stated = rate_all(loops, 0, langevin);
    // Rotations in the plane commute, so there the transposes close the same cycles.
    const Rated transposed = survey.scene.dim == 2 ? stated : rate_all(loops, 1, langevin);
    guess.is_transposed = transposed.evidence > kClear + 1.1 * std::max(stated.evidence, 0.0);
    guess.level = (guess.is_transposed ? transposed : stated).level;
    guess.evidence = std::max(stated.evidence, transposed.evidence);
    if (guess.evidence > kAmple) break;
  }
  return guess;
}

Array<char> confirm_by_cycles(const Survey& survey, const Incidence& incidence, const Langevin& langevin,
                              double kappa, const std::function<void()>& pause) {
  // In standard deviations.
  constexpr double kNear = 4;
  const std::int64_t most_steps = 5'000'000 + 300 * std::ssize(survey.measured);
  Array<char> is_confirmed = survey.is_protected;
  // A false closure's cycles are long, and among many of them some close by chance.
  std::vector<double> lengths{0};
  for (const Loop& loop : loops_through_closures(survey, incidence, 500, pause))
    lengths.push_back(loop.length);
  const int longest = 2 * static_cast<int>(median_of(std::move(lengths)));
  LoopFinder finder(survey, incidence);
  std::vector<Loop> loops;
  for (std::int64_t link = 0; link < std::ssize(is_confirmed) && finder.steps < most_steps; ++link) {
    if (link % 1024 == 0) pause();
    if (is_confirmed[link] != 0) continue;
    loops.clear();
    finder.search(link, 1, loops, longest);
    is_confirmed[link] = static_cast<char>(std::ranges::any_of(loops, [&](const Loop& loop) {
      return loop.deficits[0] <
             kNear * kNear * loop.length * langevin.spread(std::min(kMaxKappa, kappa * loop.relative_kappa));
    }));
  }
  return is_confirmed;
}

OpenCycles count_open_cycles(const Survey& survey, const std::function<void()>& pause) {
  // In standard deviations, which leaves room for heavy tails.
  constexpr double kFar = 8;
  const double wide = deficit_of(20 * kDegree);
  const std::vector<Loop> loops = loops_through_closures(survey, Incidence(survey.scene), 5'000, pause);
  OpenCycles found{std::ssize(loops), std::ssize(loops)};
  // The file may hold the transposes.
  for (std::size_t convention = 0; convention < 2 && !loops.empty(); ++convention) {
    const auto excess = [&](const Loop& loop) {
      return loop.deficits[convention] * loop.relative_kappa / loop.length;
    };
    std::vector<double> all(loops.size());
    std::ranges::transform(loops, all.begin(), excess);
    // By the lower quartile of chi-squared, since many cycles may be open. With few, by the declared noise.
    std::ranges::nth_element(all, all.begin() + std::ssize(all) / 4);
    const double learnt = all[all.size() / 4] / (survey.scene.dim == 2 ? 0.1015 : 1.213);
    const double variance = survey.typical_kappa && loops.size() < 20 ? 0.5 / *survey.typical_kappa : learnt;
    found.open = std::min<std::int64_t>(found.open, std::ranges::count_if(loops, [&](const Loop& loop) {
                                          return loop.deficits[convention] > wide &&
                                                 excess(loop) > kFar * kFar * variance;
                                        }));
  }
  return found;
}

}  // namespace syncbound::fitting
