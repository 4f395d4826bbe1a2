#pragma once

#include "analysis/plan/edges/choice.hpp"

// Measurements as updates of rank K. With the columns B of one, its information is B B'.
namespace syncbound::edge_plan {

template <int K>
using Square = Eigen::Matrix<double, K, K>;

template <int K>
struct Link {
  NodePair pair;
  Square<K> at_source;
  Square<K> at_target;

  /// A row of a multivector with so many columns, for each unknown of a node.
  template <int Columns>
  using Rows = Eigen::Matrix<double, K, Columns, Columns == 1 ? Eigen::ColMajor : Eigen::RowMajor>;

  Link(const Choice& choice, Blocks::List list, std::int64_t index) {
    const bool is_prior = list == Blocks::List::priors;
    const WeightedPair* const edge =
        is_prior ? nullptr : &(list == Blocks::List::fixed ? choice.fixed : choice.candidates)[index];
    if (choice.blocks != nullptr) {
      pair = is_prior ? NodePair{choice.blocks->prior_nodes()[index], -1} : edge->pair;
      at_source = Square<K>::Map(choice.blocks->roots(list, index));
      at_target = Square<K>::Map(choice.blocks->roots(list, index) + std::int64_t{K} * K);
    } else {
      pair = is_prior ? NodePair{choice.priors[index].node, -1} : edge->pair;
      at_source = at_target =
          Square<K>::Constant(std::sqrt(is_prior ? choice.priors[index].weight : edge->weight));
    }
  }

  /// B' x, for the first columns of a multivector of this width.
  template <int Columns>
  [[nodiscard]] Rows<Columns> across(const double* x, std::int64_t width = Columns) const {
    using Strided = Eigen::Map<const Rows<Columns>, 0, Eigen::OuterStride<>>;
    const auto at = [&](std::int64_t node) {
      return Strided(x + node * K * width, Eigen::OuterStride<>(width));
    };
    if constexpr (K == 1) return at_source(0, 0) * (at(pair.source) - at(pair.target));
    return at_source.lazyProduct(at(pair.source)) - at_target.lazyProduct(at(pair.target));
  }
};

/// The inverse of a positive definite matrix, by Gauss and Jordan. It gives nothing where a pivot is not
/// above `least`.
template <int K>
std::optional<Square<K>> inverse_above(Square<K> m, double least = 0) {
  for (int k = 0; k < K; ++k) {
    if (!(m(k, k) > least)) return std::nullopt;
    const double factor = 1 / std::exchange(m(k, k), 1);
    m.col(k) *= factor;
    for (int other = 0; other < K; ++other) {
      if (other != k) m.col(other) -= std::exchange(m(k, other), 0) * m.col(k);
    }
  }
  return m;
}

/// Calls body(std::integral_constant<int, K>()).
template <class Body>
auto with_unknowns(const Choice& choice, const Body& body) {
  if (choice.unknowns() == 1) return body(std::integral_constant<int, 1>());
  return choice.unknowns() == 3 ? body(std::integral_constant<int, 3>())
                                : body(std::integral_constant<int, 6>());
}

}  // namespace syncbound::edge_plan
