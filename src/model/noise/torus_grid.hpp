#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "common/weyl.hpp"

namespace syncbound {

/// A quadrature rule for one rotation angle on [0, pi].
struct AngleRule {
  std::vector<double> angles;
  std::vector<double> weights;
};

/// The Gauss-Legendre rule on [0, 1].
AngleRule gauss_legendre(int count);

/// The product of an AngleRule over the floor(dim / 2) angles of SO(dim), weighted by Weyl's density, for dim
/// up to kMaxMixtureDim. The density is symmetric and vanishes where two angles meet, so ascending tuples are
/// enough.
class TorusGrid {
 public:
  TorusGrid(int dim, const AngleRule& rule);

  /// sin^2(angle / 2) at each node of the rule.
  [[nodiscard]] const std::vector<double>& haversines() const { return haversines_; }

  /// Calls visit(nodes, Haar weight) for each tuple whose haversines add up to at most `limit`.
  template <class Visit>
  void for_each(double limit, const Visit& visit) const {
    Tuple tuple{};
    extend<0>(tuple, normalizer_, limit, visit);
  }

 private:
  using Tuple = std::array<int, kernels::kMaxMixtureDim / 2>;

  template <int Filled, class Visit>
  void extend(Tuple& tuple, double weight, double room, const Visit& visit) const {
    const int count = static_cast<int>(haversines_.size());
    for (int node = Filled == 0 ? 0 : tuple[Filled - 1] + 1; node < count && haversines_[node] <= room;
         ++node) {
      double product = weight * weights_[node];
      for (int k = 0; k < Filled; ++k) {
        const double gap = haversines_[node] - haversines_[tuple[k]];
        product *= gap * gap;
      }
      tuple[Filled] = node;
      if (Filled + 1 == angle_count_) {
        visit(std::span<const int>(tuple.data(), Filled + 1), product);
      } else if constexpr (Filled + 1 < std::tuple_size_v<Tuple>) {
        extend<Filled + 1>(tuple, product, room - haversines_[node], visit);
      }
    }
  }

  int angle_count_;
  double normalizer_ = 1;
  std::vector<double> haversines_;
  std::vector<double> weights_;
};

}  // namespace syncbound
