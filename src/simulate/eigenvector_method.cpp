#include <numeric>

#include "simulate/estimators.hpp"
#include "solve/rayleigh_ritz.hpp"

namespace syncbound::simulation {
namespace {

/// Rotations that agree exactly with the measurements along a breadth-first tree.
std::vector<Rotation> follow_a_tree(const Trial& trial) {
  const std::vector<Link>& links = trial.scene.links;
  const Node count = trial.scene.node_count;
  std::vector<std::int64_t> starts(count + 1);
  for (const Link& link : links) ++starts[link.source], ++starts[link.target];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  std::vector<std::size_t> incident(2 * links.size());
  for (std::size_t k = 0; k < links.size(); ++k) {
    incident[--starts[links[k].source]] = k;
    incident[--starts[links[k].target]] = k;
  }
  std::vector<Rotation> rotations(count);
  std::vector<bool> is_reached(count);
  std::vector<Node> queue{0};
  is_reached[0] = true;
  for (std::size_t head = 0; std::ssize(queue) < count; ++head) {
    const Node node = queue[head];
    for (std::int64_t slot = starts[node]; slot < starts[node + 1]; ++slot) {
      const Link& link = links[incident[slot]];
      const Rotation& measured = trial.measured[incident[slot]];
      const Node other = link.source == node ? link.target : link.source;
      if (is_reached[other]) continue;
      is_reached[other] = true;
      rotations[other] = (link.source == node ? measured.inverse() : measured) * rotations[node];
      queue.push_back(other);
    }
  }
  return rotations;
}

/// LOBPCG for the least x.Cx / x.Dx, with two preconditioners side by side. Jacobi suits outliers. The scalar
/// Laplacian, seen through the present estimate, suits long chains of good measurements.
template <int Dim>
class EigenvectorMethod {
 public:
  explicit EigenvectorMethod(const Trial& trial) : trial_(trial), degrees_(trial.inverse.degrees()) {
    for (const Rotation& rotation : trial.measured) measured_.push_back(rotation.matrix<Dim>());
    for (const Rotation& rotation : follow_a_tree(trial)) basis_[kEstimate].push_back(rotation.matrix<Dim>());
    for (int block = 0; block < kBlocks; ++block) {
      basis_[block].resize(degrees_.size());
      products_[block].resize(degrees_.size());
    }
  }

  Fit run() {
    multiply(kEstimate);
    step(1);
    bool converged = precondition_residuals();
    for (int iteration = 0; iteration < trial_.max_iterations && !converged; ++iteration) {
      trial_.pause();
      multiply(kJacobi);
      multiply(kSmooth);
      step(kBlocks);
      converged = precondition_residuals();
    }
    return {round(), converged};
  }

 private:
  using Square = Matrix<Dim>;
  using Block = std::vector<Square>;
  enum : int { kEstimate, kJacobi, kSmooth, kPrevious, kBlocks };

  /// result += factor a b, with a transposed on request.
  template <bool Transposed = false>
  static void add_product(Square& result, double factor, const Square& a, const double* b) {
    for (int k = 0; k < Dim * Dim; ++k) {
      double sum = 0;
      for (int j = 0; j < Dim; ++j)
        sum += a[Transposed ? j * Dim + k / Dim : k / Dim * Dim + j] * b[j * Dim + k % Dim];
      result[k] += factor * sum;
    }
  }

  /// (C x)_i = sum_j w_ij (x_i - H_ij x_j)
  void multiply(int block) {
    const Block& x = basis_[block];
    Block& y = products_[block];
    std::ranges::fill(y, Square{});
    for (std::size_t index = 0; index < measured_.size(); ++index) {
      const Link& link = trial_.scene.links[index];
      Square gap = x[link.source];
      add_product(gap, -1, measured_[index], x[link.target].data());
      for (int k = 0; k < Dim * Dim; ++k) y[link.source][k] += link.weight * gap[k];
      add_product<true>(y[link.target], -link.weight, measured_[index], gap.data());
    }
  }

  void step(int blocks) {
    RayleighRitz ritz(blocks, Dim);
    for (int column = 0; column < blocks; ++column) {
      for (int row = 0; row <= column; ++row) {
        Square form{};
        Square metric{};
        for (std::size_t node = 0; node < degrees_.size(); ++node) {
          // The later block's product is the more accurate, since the estimate's is a sum of updates.
          add_product<true>(form, -1, basis_[row][node], products_[column][node].data());
          add_product<true>(metric, degrees_[node], basis_[row][node], basis_[column][node].data());
        }
        ritz.set(row, column, form, metric);
      }
    }
    negated_eigenvalues_ = ritz.solve(trial_.inverse.backend());
    for (auto* const list : {&basis_, &products_}) {
      for (std::size_t node = 0; node < degrees_.size(); ++node) {
        Square moved{};
        for (int block = 1; block < blocks; ++block)
          add_product(moved, 1, (*list)[block][node], ritz.coefficients(block).data());
        (*list)[kPrevious][node] = moved;
        add_product(moved, 1, (*list)[kEstimate][node], ritz.coefficients(kEstimate).data());
        (*list)[kEstimate][node] = moved;
      }
    }
  }

  /// Returns whether the error that is left is far below what the noise of one measurement causes.
  bool precondition_residuals() {
    const Block& x = basis_[kEstimate];
    std::vector<double> pulled_back(x.size() * Dim * Dim);
    double energy = 0;
    for (std::size_t node = 0; node < x.size(); ++node) {
      Square residual = products_[kEstimate][node];
      for (int k = 0; k < Dim * Dim; ++k) {
        residual[k] += degrees_[node] * x[node][k] * negated_eigenvalues_[k % Dim];
        basis_[kJacobi][node][k] = residual[k] / degrees_[node];
        energy += volume_ * residual[k] * basis_[kJacobi][node][k];
      }
      Square turned{};
      add_product<true>(turned, volume_, x[node], residual.data());
      std::ranges::copy(turned, &pulled_back[node * Dim * Dim]);
    }
    std::vector<double> smooth = pulled_back;
    trial_.inverse.apply(smooth, Dim * Dim);
    energy += std::abs(std::inner_product(smooth.begin(), smooth.end(), pulled_back.begin(), 0.0));
    for (std::size_t node = 0; node < x.size(); ++node) {
      basis_[kSmooth][node] = {};
      add_product(basis_[kSmooth][node], 1, x[node], &smooth[node * Dim * Dim]);
    }
    const double misfit = -volume_ * std::reduce(negated_eigenvalues_.begin(), negated_eigenvalues_.end());
    constexpr double kTolerance = 1e-5;
    return energy <= kTolerance * std::max(1.0, misfit / static_cast<double>(measured_.size()));
  }

  static double determinant(const Square& m) {
    if constexpr (Dim == 2) {
      return m[0] * m[3] - m[1] * m[2];
    } else {
      return m[0] * (m[4] * m[8] - m[5] * m[7]) - m[1] * (m[3] * m[8] - m[5] * m[6]) +
             m[2] * (m[3] * m[7] - m[4] * m[6]);
    }
  }

  /// The eigenvectors are known up to a reflection, which the blocks' majority settles.
  [[nodiscard]] std::vector<Rotation> round() const {
    const Block& x = basis_[kEstimate];
    const bool is_reflected =
        2 * std::ranges::count_if(x, [](const Square& m) { return determinant(m) < 0; }) > std::ssize(x);
    std::vector<Rotation> rotations;
    for (Square block : x) {
      for (int row = 0; row < Dim && is_reflected; ++row) block[row * Dim] = -block[row * Dim];
      rotations.push_back(Rotation::nearest(block));
    }
    return rotations;
  }

  const Trial& trial_;
  const Array<double>& degrees_;
  /// The estimate has x.Dx = 1, so its blocks are rotations over the root of this.
  double volume_ = std::reduce(degrees_.begin(), degrees_.end());
  Block measured_;
  std::array<Block, kBlocks> basis_;
  std::array<Block, kBlocks> products_;
  std::vector<double> negated_eigenvalues_;
};

}  // namespace

Fit eigenvector_estimate(const Trial& trial) {
  return trial.scene.dim == 2 ? EigenvectorMethod<2>(trial).run() : EigenvectorMethod<3>(trial).run();
}

}  // namespace syncbound::simulation
