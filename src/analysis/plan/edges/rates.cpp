#include "analysis/plan/edges/rates.hpp"

#include <Eigen/Core>

#include "base/resources.hpp"
#include "linalg/krylov/krylov_solver.hpp"

namespace syncbound::edge_plan {
namespace {

constexpr int kColumns = kProductColumns;
using Row = Eigen::Array<double, kColumns, 1>;

auto row_of(auto& multivector, std::int64_t node) { return Row::Map(&multivector[node * kColumns]); }

Row difference(const Array<double>& multivector, NodePair pair) {
  return row_of(multivector, pair.source) - row_of(multivector, pair.target);
}

/// What an item's signs are for.
enum class Item : std::uint32_t { node, fixed, candidate, prior };

Row signs_of(std::uint64_t seed, std::uint32_t number, Item item, std::int64_t index) {
  const kernels::SignStream stream = sign_stream(seed, number, Purpose::edges);
  const std::uint32_t bits =
      stream.bits(static_cast<std::uint32_t>(index >> 32U) * 4 + static_cast<std::uint32_t>(item),
                  static_cast<std::uint32_t>(index));
  Row signs;
  for (unsigned k = 0; k < kColumns; ++k) signs[k] = 1 - 2 * static_cast<int>(bits >> k & 1U);
  return signs;
}

}  // namespace

Rates exact_rates(const Context& context, Inverse& inverse) {
  const Choice& choice = context.choice;
  Rates rates{0, filled(choice.size(), 0.0), filled(choice.size(), 0.0)};
  Array<double> multivector(std::int64_t{choice.node_count} * kColumns);
  for (Node first = 0; first < choice.node_count; first += kColumns) {
    report_progress(context.execution, "rating", 1.0 * first / choice.node_count);
    const Node count = std::min(kColumns, choice.node_count - first);
    std::ranges::fill(multivector, 0);
    for (Node k = 0; k < count; ++k) row_of(multivector, first + k)[k] = 1;
    inverse.multiply(multivector);
    for (Node k = 0; k < count; ++k) rates.trace += row_of(multivector, first + k)[k];
    parallel_for(choice.size(), [&](std::int64_t index) {
      const auto& [pair, weight] = choice.candidates[index];
      const Row across = difference(multivector, pair);
      const auto at = [&](Node node) {
        return node >= first && node < first + count ? across[node - first] : 0;
      };
      rates.slopes[index] += weight * across.square().sum();
      rates.leverages[index] += weight * (at(pair.source) - at(pair.target));
    });
  }
  return rates;
}

double Sampler::solve_signs(Inverse& inverse, std::uint32_t number) {
  const auto signs = [&](std::int64_t node) {
    return signs_of(context_.options.seed, number, Item::node, node);
  };
  parallel_for(context_.choice.node_count,
               [&](std::int64_t node) { row_of(multivector_, node) = signs(node); });
  inverse.multiply(multivector_);
  return parallel_sum(context_.choice.node_count,
                      [&](std::int64_t node) { return (row_of(multivector_, node) * signs(node)).mean(); });
}

double Sampler::slope(std::int64_t candidate, int first, int count) const {
  const auto& [pair, weight] = context_.choice.candidates[candidate];
  return weight * difference(multivector_, pair).segment(first, count).square().mean();
}

Rates Sampler::slopes(Inverse& inverse, int multivectors) {
  Rates rates{0, filled(context_.choice.size(), 0.0)};
  for (int multivector = 0; multivector < multivectors; ++multivector) {
    rates.trace += solve_signs(inverse, fresh()) / multivectors;
    parallel_for(context_.choice.size(), [&](std::int64_t k) { rates.slopes[k] += slope(k) / multivectors; });
  }
  return rates;
}

void Sampler::draw_edge_noise(const Chosen& chosen, std::uint32_t number) {
  const Choice& choice = context_.choice;
  // Each task owns a run of nodes, and looks at all edges for those that touch it. Most lie within one run.
  const std::int64_t run = ceil_div(choice.node_count, std::min(omp_get_max_threads(), 16));
  parallel_ranges(choice.node_count, run, [&](std::int64_t begin, std::int64_t end) {
    std::fill(multivector_.begin() + begin * kColumns, multivector_.begin() + end * kColumns, 0);
    const auto owns = [&](Node node) { return node >= begin && node < end; };
    const auto add = [&](const WeightedPair& edge, Item item, std::int64_t index) {
      if (!owns(edge.pair.source) && !owns(edge.pair.target)) return;
      const Row noise = std::sqrt(edge.weight) * signs_of(context_.options.seed, number, item, index);
      if (owns(edge.pair.source)) row_of(multivector_, edge.pair.source) += noise;
      if (owns(edge.pair.target)) row_of(multivector_, edge.pair.target) -= noise;
    };
    for (std::int64_t k = 0; k < std::ssize(choice.fixed); ++k) add(choice.fixed[k], Item::fixed, k);
    for (std::int64_t k = 0; k < choice.size(); ++k) {
      if (chosen[k] != 0) add(choice.candidates[k], Item::candidate, k);
    }
    for (std::int64_t k = 0; k < std::ssize(choice.priors); ++k)
      add({{choice.priors[k].node, -1}, choice.priors[k].weight}, Item::prior, k);
  });
}

// Noise of variance 1 on the edges moves a pair by the variance w b'Mb. What is left of a chosen edge's own
// noise has the variance 1 - w b'Mb, so that this is known to the same share of itself however small it is.
Array<double> Sampler::leverages(Inverse& inverse, const Chosen& chosen, int multivectors) {
  const Choice& choice = context_.choice;
  Array<double> moved = filled(choice.size(), 0.0);
  Array<double> left = moved;
  for (int multivector = 0; multivector < multivectors; ++multivector) {
    const std::uint32_t number = fresh();
    draw_edge_noise(chosen, number);
    inverse.multiply(multivector_);
    parallel_for(choice.size(), [&](std::int64_t k) {
      const Row across =
          std::sqrt(choice.candidates[k].weight) * difference(multivector_, choice.candidates[k].pair);
      moved[k] += across.square().mean() / multivectors;
      if (chosen[k] != 0)
        left[k] += (signs_of(context_.options.seed, number, Item::candidate, k) - across).square().mean() /
                   multivectors;
    });
  }
  parallel_for(choice.size(), [&](std::int64_t k) { moved[k] /= chosen[k] != 0 ? moved[k] + left[k] : 1; });
  return moved;
}

}  // namespace syncbound::edge_plan
