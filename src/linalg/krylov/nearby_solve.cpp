#include "linalg/krylov/nearby_solve.hpp"

#include <unordered_map>

namespace syncbound {

NearbySolver::NearbySolver(const Laplacian& laplacian, double jacobi_floor)
    : laplacian_(laplacian),
      floor_(jacobi_floor),
      mean_share_(laplacian.floating ? 1.0 / laplacian.rows() : 0),
      inverse_degrees_(
          parallel_sum(laplacian.rows(), [&](std::int64_t row) { return 1 / laplacian.degrees[row]; })) {}

// Gauss-Seidel on L x = e_i - 1/N, at the nodes whose residual r - 1/N is largest. Each step adds its own
// energy to 2 b.x - x.Lx, and what is left is at most the sum of (r - 1/N)^2 / D over the floor.
std::optional<Estimate> NearbySolver::variance(Node row, double energy_error) const {
  // In entries. Sixteen such solves cost less than one product with a multivector.
  const std::int64_t most_work = laplacian_.entries() / 256;
  std::unordered_map<Node, std::size_t> slots{{row, 0}};
  struct Residual {
    Node node;
    double inverse_degree;
    double value;
  };
  std::vector<Residual> residuals{{row, 1 / laplacian_.degrees[row], 1}};
  const auto gain = [&](const Residual& at) {
    return (at.value - mean_share_) * (at.value - mean_share_) * at.inverse_degree;
  };
  double energy = 0;
  for (std::int64_t work = 0; work < most_work; work += std::ssize(residuals)) {
    double left = mean_share_ * mean_share_ * inverse_degrees_;
    double largest = 0;
    for (const Residual& at : residuals) {
      left += at.value * (at.value - 2 * mean_share_) * at.inverse_degree;
      largest = std::max(largest, gain(at));
    }
    if (left / floor_ <= energy_error * energy) return Estimate{energy, std::max(left, 0.0) / floor_};
    for (std::size_t slot = 0, count = residuals.size(); slot < count && work < most_work; ++slot) {
      const Residual at = residuals[slot];
      if (gain(at) < largest / 4) continue;
      energy += gain(at);
      residuals[slot].value = mean_share_;
      for (const std::int64_t entry : laplacian_.row(at.node)) {
        const Node other = laplacian_.columns[entry];
        const auto [place, is_new] = slots.try_emplace(other, residuals.size());
        if (is_new) residuals.push_back({other, 1 / laplacian_.degrees[other], 0});
        residuals[place->second].value +=
            laplacian_.values[entry] * at.inverse_degree * (at.value - mean_share_);
      }
      work += laplacian_.length(at.node);
    }
  }
  return std::nullopt;
}

}  // namespace syncbound
