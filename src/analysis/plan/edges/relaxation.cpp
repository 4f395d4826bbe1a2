#include "analysis/plan/edges/relaxation.hpp"

#include "base/roots.hpp"

namespace syncbound::edge_plan {
namespace {

/// With this power, a step minimises an upper bound on the trace, by Thomson's principle.
constexpr float kSafePower = 0.5F;

/// A trace f and its slopes g give the limit f^2 / (f + gap), where the gap is the most that g . (choice -
/// shares) can be. For any Y, the trace of a choice is at least (trace Y)^2 / trace(Y' L Y), and here Y is M.
double limit_from(double trace, double gap) { return trace * trace / (trace + std::max(gap, 0.0)); }

/// The `count` largest values, in no order.
Array<std::int64_t> select_largest(std::span<const double> values, std::int64_t count,
                                   const std::function<bool(std::int64_t)>& holds) {
  Array<std::int64_t> indices =
      indices_where(std::ssize(values), [&](std::int64_t k) { return !holds || holds(k); });
  count = std::min(count, std::ssize(indices));
  std::ranges::nth_element(indices, indices.begin() + count, {},
                           [&](std::int64_t k) { return std::pair{-values[k], k}; });
  indices.resize(count);
  return indices;
}

/// The choice that the slopes favour most, less the shares.
Array<double> steepest_move(const Choice& choice, std::span<const double> shares,
                            std::span<const double> slopes) {
  Array<double> move = tabulate<double>(choice.size(), [&](std::int64_t k) { return -shares[k]; });
  for (const std::int64_t k : select_largest(slopes, choice.count, {})) move[k] += 1;
  return move;
}

}  // namespace

Array<std::int64_t> largest_of(std::span<const double> values, std::int64_t count,
                               const std::function<bool(std::int64_t)>& holds) {
  Array<std::int64_t> indices = select_largest(values, count, holds);
  std::vector<std::pair<double, std::int64_t>> keyed(indices.size());
  parallel_for(std::ssize(indices), [&](std::int64_t k) { keyed[k] = {-values[indices[k]], indices[k]}; });
  std::ranges::sort(keyed);
  std::ranges::copy(keyed | std::views::values, indices.begin());
  return indices;
}

Relaxation::Relaxation(const Choice& choice)
    : choice_(choice),
      shares_(filled(choice.size(), static_cast<double>(choice.count) / static_cast<double>(choice.size()))),
      powers_(filled(choice.size(), 0.0F)) {}

// Each share is multiplied by a power of its slope over a common level. That power grows while the share
// keeps its direction, and falls back when it turns.
void Relaxation::step(std::span<const double> slopes) {
  constexpr float kGrowth = 1.5F;
  constexpr float kMostPower = 16;
  constexpr double kLongestStep = 2;
  const std::int64_t size = choice_.size();
  const auto count = static_cast<double>(choice_.count);
  const double least_share = 1e-4 * count / static_cast<double>(size);
  const double steepest = parallel_max(size, 1e-300, [&](std::int64_t k) { return slopes[k]; });
  const Array<double> logs =
      tabulate<double>(size, [&](std::int64_t k) { return std::log(std::max(slopes[k] / steepest, 1e-20)); });
  const auto power = [&](std::int64_t k, double excess) {
    const float last = std::abs(powers_[k]);
    return std::clamp(excess * powers_[k] > 0 ? kGrowth * last : last / 3, kSafePower, kMostPower);
  };
  const auto moved = [&](std::int64_t k, double level) {
    const double excess = logs[k] - level;
    const double factor = std::exp(std::clamp(power(k, excess) * excess, -kLongestStep, kLongestStep));
    return std::clamp(shares_[k] * factor, least_share, 1.0);
  };
  const auto surplus = [&](double level) {
    return std::log(parallel_sum(size, [&](std::int64_t k) { return moved(k, level); }) / count);
  };
  // At these levels, every share rises and every share falls.
  constexpr double kLowest = -51;
  constexpr double kHighest = 5;
  const double at_lowest = surplus(kLowest);
  const double at_highest = surplus(kHighest);
  if (at_lowest <= 0 || at_highest >= 0) return;
  const auto is_narrow = [](double a, double b) { return std::abs(a - b) < 1e-5; };
  const double level =
      narrow_to_root(surplus, {kLowest, kHighest}, {at_lowest, at_highest}, is_narrow, 40).second;
  parallel_for(size, [&](std::int64_t k) {
    shares_[k] = moved(k, level);
    powers_[k] =
        shares_[k] < 1 ? std::copysign(power(k, logs[k] - level), static_cast<float>(logs[k] - level)) : 0;
  });
}

Chosen Relaxation::round(std::optional<double> phase) const {
  Array<double> keys = shares_;
  double sum = phase.value_or(0);
  for (std::int64_t k = 0; phase && k < choice_.size(); ++k) {
    sum += shares_[k];
    if (sum >= 1) sum -= 1, keys[k] += 1;
  }
  return choose_in_order(choice_, largest_of(keys, choice_.size()));
}

double ExactLimit::add(std::span<const double> shares, const Rates& rates) {
  const auto most_of = [&](std::span<const double> slopes) {
    const Array<std::int64_t> steepest = select_largest(slopes, choice_.count, {});
    return parallel_sum(choice_.count, [&](std::int64_t k) { return slopes[steepest[k]]; });
  };
  const double fall =
      parallel_sum(choice_.size(), [&](std::int64_t k) { return shares[k] * rates.slopes[k]; });
  const double weight = best_ > 0 ? 0.4 : 1;
  height_ = std::lerp(height_, rates.trace + fall, weight);
  parallel_for(choice_.size(),
               [&](std::int64_t k) { slopes_[k] = std::lerp(slopes_[k], rates.slopes[k], weight); });
  best_ =
      std::max({best_, limit_from(rates.trace, most_of(rates.slopes) - fall), height_ - most_of(slopes_)});
  // More than the rounding of the solves.
  constexpr double kRounding = 1e-9;
  return (1 - kRounding) * best_;
}

// The noise of the slopes widens the gap on average, since it is the most over all choices. It is widened
// further by its own standard error, which groups of samples give.
double sampled_limit(Context& context, Sampler& sampler, std::span<const double> shares, int multivectors,
                     Estimate trace) {
  constexpr int kGroups = 8;
  constexpr int kPerGroup = kProductColumns / kGroups;
  // The 99.5% point of Student's distribution for the groups.
  constexpr double kGapErrors = 3.5;
  const Choice& choice = context.choice;
  Inverse inverse(context, shares, context.options.method, std::int64_t{multivectors} * kProductColumns);
  Array<float> groups = filled(choice.size() * kGroups, 0.0F);
  // Single precision holds them as shares of the trace.
  const double unit = trace.value * multivectors;
  for (int multivector = 0; multivector < multivectors; ++multivector) {
    sampler.solve_signs(inverse, sampler.fresh());
    parallel_for(choice.size(), [&](std::int64_t k) {
      const Sampler::Columns slopes = sampler.slopes_of(k);
      for (std::int64_t group = 0; group < kGroups; ++group)
        groups[k * kGroups + group] +=
            static_cast<float>(slopes.segment<kPerGroup>(group * kPerGroup).mean() / unit);
    });
  }
  const Array<double> move =
      steepest_move(choice, shares, tabulate<double>(choice.size(), [&](std::int64_t k) {
                      return std::accumulate(&groups[k * kGroups], &groups[k * kGroups] + kGroups, 0.0);
                    }));
  double sum = 0;
  double squares = 0;
  for (int group = 0; group < kGroups; ++group) {
    const double gap = trace.value * parallel_sum(choice.size(), [&](std::int64_t k) {
                         return move[k] * groups[k * kGroups + group];
                       });
    sum += gap;
    squares += gap * gap;
  }
  const double error = std::sqrt(std::max(0.0, squares - sum * sum / kGroups) / (kGroups - 1) / kGroups);
  const double least_trace = (1 - Inverse::kEnergyError) * std::max(0.0, least_of(trace));
  return limit_from(least_trace, sum / kGroups + kGapErrors * error);
}

}  // namespace syncbound::edge_plan
