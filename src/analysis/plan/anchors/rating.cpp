#include "analysis/plan/anchors/rating.hpp"

namespace syncbound {

bool holds_a_cluster(std::span<const double> column, Node row, double slack) {
  double members = 0;
  double lag = 0;
  for (const double value : column) {
    const double share = value / column[row];
    members += share * share;
    lag += share * share * std::abs(1 - share);
  }
  return members > 1.5 && lag < slack * members;
}

}  // namespace syncbound
