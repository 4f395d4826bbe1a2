#include "analysis/plan/edges/rates.hpp"

#include <Eigen/Core>

#include "base/resources.hpp"
#include "linalg/krylov/krylov_solver.hpp"

namespace syncbound::edge_plan {
namespace {

constexpr int kColumns = kProductColumns;
using List = Blocks::List;
template <int K>
using Rows = typename Link<K>::template Rows<kColumns>;

/// `purpose` is 0 for an unknown, and else that of a list.
Sampler::Columns signs_of(std::uint64_t seed, std::uint32_t number, std::uint32_t purpose,
                          std::int64_t index) {
  const kernels::SignStream stream = sign_stream(seed, number, Purpose::edges);
  const std::uint32_t bits =
      stream.bits(static_cast<std::uint32_t>(index >> 32U) * 4 + purpose, static_cast<std::uint32_t>(index));
  Sampler::Columns signs;
  for (unsigned k = 0; k < kColumns; ++k) signs[k] = 1 - 2 * static_cast<int>(bits >> k & 1U);
  return signs;
}

template <int K>
Rows<K> noise_of(std::uint64_t seed, std::uint32_t number, List list, std::int64_t index) {
  Rows<K> noise;
  for (int row = 0; row < K; ++row)
    noise.row(row) = signs_of(seed, number, static_cast<std::uint32_t>(list), index * K + row).matrix();
  return noise;
}

template <int K>
Square<K> outer_sum(const Rows<K>& rows) {
  return rows.lazyProduct(rows.transpose());
}

}  // namespace

template <int K>
MatrixRates<K> exact_rates(const Context& context, Inverse& inverse, bool with_leverages) {
  const Choice& choice = context.choice;
  MatrixRates<K> rates{0, std::vector<Square<K>>(choice.size(), Square<K>::Zero())};
  if (with_leverages) rates.leverages = rates.slopes;
  Array<double> multivector(choice.rows() * kColumns);
  const auto solve_units = [&](std::span<const std::int64_t> rows, bool is_projected) {
    report_progress(context.execution, "rating",
                    static_cast<double>(rows.front()) / static_cast<double>(choice.rows()));
    std::ranges::fill(multivector, 0);
    for (std::size_t k = 0; k < rows.size(); ++k) multivector[rows[k] * kColumns + k] = 1;
    if (is_projected) inverse.project(multivector);
    inverse.multiply(multivector);
  };
  // Column j of M gives B'M e_j, and so row j's share of B'MB.
  const auto add_leverages = [&](std::span<const std::int64_t> rows, const Link<K>& link,
                                 const Rows<K>& across, Square<K>& sum) {
    for (const auto& [node, root, sign] :
         {std::tuple{link.pair.source, &link.at_source, 1}, {link.pair.target, &link.at_target, -1}}) {
      for (int unknown = 0; unknown < K; ++unknown) {
        const std::int64_t column = std::int64_t{node} * K + unknown - rows.front();
        if (column >= 0 && column < std::ssize(rows))
          sum += sign * across.col(column).lazyProduct(root->col(unknown).transpose());
      }
    }
  };
  // Without a projection, the same columns give both.
  const bool is_plain = choice.blocks == nullptr;
  for (const bool for_slopes : {true, false}) {
    if (!for_slopes && (is_plain || !with_leverages)) break;
    const Array<std::int64_t> all = indices_where(choice.rows(), [&](std::int64_t row) {
      return is_plain || !for_slopes ||
             choice.blocks->is_in_objective(static_cast<Node>(row / K), static_cast<int>(row % K));
    });
    for (std::size_t first = 0; first < all.size(); first += kColumns) {
      const std::span rows =
          std::span(all).subspan(first, std::min<std::size_t>(kColumns, all.size() - first));
      solve_units(rows, for_slopes);
      parallel_for(
          choice.size(),
          [&](std::int64_t index) {
            const Link<K> link(choice, List::candidates, index);
            const Rows<K> across = link.template across<kColumns>(multivector.data());
            if (for_slopes) rates.slopes[index] += outer_sum<K>(across);
            if (with_leverages && (is_plain || !for_slopes))
              add_leverages(rows, link, across, rates.leverages[index]);
          },
          kDefaultGrain / (K * K));
      if (!for_slopes) continue;
      inverse.project(multivector);
      for (std::size_t k = 0; k < rows.size(); ++k) rates.trace += multivector[rows[k] * kColumns + k];
    }
  }
  return rates;
}

template MatrixRates<1> exact_rates(const Context&, Inverse&, bool);
template MatrixRates<3> exact_rates(const Context&, Inverse&, bool);
template MatrixRates<6> exact_rates(const Context&, Inverse&, bool);

Rates exact_slopes(const Context& context, Inverse& inverse) {
  return with_unknowns(context.choice, [&](auto unknowns) {
    const auto all = exact_rates<unknowns>(context, inverse, false);
    return Rates{all.trace, tabulate<double>(context.choice.size(),
                                             [&](std::int64_t k) { return all.slopes[k].trace(); })};
  });
}

double Sampler::solve_signs(Inverse& inverse, std::uint32_t number) {
  const std::int64_t rows = context_.choice.rows();
  const auto row_of = [&](Array<double>& multivector, std::int64_t row) {
    return Columns::Map(&multivector[row * kColumns]);
  };
  const auto signs = [&](std::int64_t row) { return signs_of(context_.options.seed, number, 0, row); };
  parallel_for(rows, [&](std::int64_t row) { row_of(multivector_, row) = signs(row); });
  inverse.project(multivector_);
  Array<double> loads = context_.choice.blocks != nullptr ? multivector_ : Array<double>();
  inverse.multiply(multivector_);
  std::vector<Columns> sums(ceil_div(rows, kDefaultGrain), Columns::Zero());
  parallel_for(rows, [&](std::int64_t row) {
    sums[row / kDefaultGrain] +=
        row_of(multivector_, row) * (loads.empty() ? signs(row) : row_of(loads, row));
  });
  traces_ = std::accumulate(sums.begin(), sums.end(), Columns::Zero().eval());
  return traces_.mean();
}

Sampler::Columns Sampler::slopes_of(std::int64_t candidate) const {
  return with_unknowns(context_.choice, [&](auto unknowns) -> Columns {
    return Link<unknowns>(context_.choice, List::candidates, candidate)
        .template across<kColumns>(multivector_.data())
        .colwise()
        .squaredNorm();
  });
}

Rates Sampler::slopes(Inverse& inverse, int multivectors) {
  Rates rates{0, filled(context_.choice.size(), 0.0)};
  for (int multivector = 0; multivector < multivectors; ++multivector) {
    rates.trace += solve_signs(inverse, fresh()) / multivectors;
    parallel_for(context_.choice.size(),
                 [&](std::int64_t k) { rates.slopes[k] += slopes_of(k).mean() / multivectors; });
  }
  return rates;
}

template <int K>
void Sampler::draw_edge_noise(const Chosen& chosen, std::uint32_t number) {
  const Choice& choice = context_.choice;
  // Each task owns a run of nodes, and looks at all edges for those that touch it. Most lie within one run.
  const std::int64_t run = ceil_div(choice.node_count, std::min(omp_get_max_threads(), 16));
  parallel_ranges(choice.node_count, run, [&](std::int64_t begin, std::int64_t end) {
    std::fill(multivector_.begin() + begin * K * kColumns, multivector_.begin() + end * K * kColumns, 0);
    const auto owns = [&](Node node) { return node >= begin && node < end; };
    const auto at = [&](std::int64_t node) { return Rows<K>::Map(&multivector_[node * K * kColumns]); };
    const auto add = [&](NodePair pair, List list, std::int64_t index) {
      if (!owns(pair.source) && !owns(pair.target)) return;
      const Link<K> link(choice, list, index);
      const Rows<K> noise = noise_of<K>(context_.options.seed, number, list, index);
      if (owns(pair.source)) at(pair.source) += link.at_source.transpose().lazyProduct(noise);
      if (owns(pair.target)) at(pair.target) -= link.at_target.transpose().lazyProduct(noise);
    };
    for (std::int64_t k = 0; k < std::ssize(choice.fixed); ++k) add(choice.fixed[k].pair, List::fixed, k);
    for (std::int64_t k = 0; k < choice.size(); ++k) {
      if (chosen[k] != 0) add(choice.candidates[k].pair, List::candidates, k);
    }
    const std::int64_t priors =
        choice.blocks != nullptr ? std::ssize(choice.blocks->prior_nodes()) : std::ssize(choice.priors);
    for (std::int64_t k = 0; k < priors; ++k) add(Link<K>(choice, List::priors, k).pair, List::priors, k);
  });
}

// Noise of variance 1 on the edges moves a pair by the covariance L. What is left of a chosen edge's own
// noise has the covariance I - L, so that this is known to the same share of itself however small it is.
template <int K>
Rates Sampler::rates_for(Inverse& inverse, const Chosen& chosen, int multivectors) {
  const Choice& choice = context_.choice;
  const double share = 1.0 / kColumns / multivectors;
  const auto across = [&](std::int64_t k) {
    return Link<K>(choice, List::candidates, k).template across<kColumns>(multivector_.data());
  };
  std::vector<Square<K>> slopes(choice.size(), Square<K>::Zero());
  std::vector<Square<K>> moved = slopes;
  std::vector<Square<K>> left = slopes;
  Rates rates{0, Array<double>(choice.size()), Array<double>(choice.size())};
  for (int multivector = 0; multivector < multivectors; ++multivector) {
    rates.trace += solve_signs(inverse, fresh()) / multivectors;
    parallel_for(choice.size(), [&](std::int64_t k) { slopes[k] += share * outer_sum<K>(across(k)); });
  }
  for (int multivector = 0; multivector < multivectors; ++multivector) {
    const std::uint32_t number = fresh();
    draw_edge_noise<K>(chosen, number);
    inverse.multiply(multivector_);
    parallel_for(choice.size(), [&](std::int64_t k) {
      const Rows<K> own = across(k);
      moved[k] += share * outer_sum<K>(own);
      if (chosen[k] != 0)
        left[k] +=
            share * outer_sum<K>(noise_of<K>(context_.options.seed, number, List::candidates, k) - own);
    });
  }
  parallel_for(choice.size(), [&](std::int64_t k) {
    const double slope = rates.slopes[k] = slopes[k].trace();
    const bool is_chosen = chosen[k] != 0;
    const std::optional<Square<K>> slack =
        inverse_above<K>(is_chosen ? left[k] : Square<K>(Square<K>::Identity() + moved[k]));
    if (!slack || !(slope > 0)) return static_cast<void>(rates.leverages[k] = is_chosen ? 1 : 0);
    const double worth =
        is_chosen ? slope + std::max(0.0, slack->lazyProduct(moved[k]).cwiseProduct(slopes[k]).sum())
                  : slack->cwiseProduct(slopes[k]).sum();
    rates.leverages[k] = is_chosen ? 1 - slope / worth : slope / worth - 1;
  });
  return rates;
}

Rates Sampler::rates(Inverse& inverse, const Chosen& chosen, int multivectors) {
  return with_unknowns(context_.choice,
                       [&](auto unknowns) { return rates_for<unknowns>(inverse, chosen, multivectors); });
}

}  // namespace syncbound::edge_plan
