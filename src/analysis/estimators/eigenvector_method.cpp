#include <numeric>

#include "analysis/estimators/estimators.hpp"
#include "analysis/estimators/laplacian_inverse.hpp"
#include "linalg/krylov/rayleigh_ritz.hpp"

namespace syncbound::estimators {
namespace {

/// Rotations that agree exactly with the measurements along a breadth-first tree.
std::vector<Rotation> follow_a_tree(const Task& task) {
  const Node count = task.scene.node_count;
  std::vector<Rotation> rotations(count, Rotation::Identity());
  std::vector<bool> is_reached(count);
  std::vector<Node> queue{0};
  is_reached[0] = true;
  for (std::size_t head = 0; std::ssize(queue) < count; ++head) {
    const Node node = queue[head];
    for (const Incidence::End& end : task.incidence.at(node)) {
      if (is_reached[end.other]) continue;
      is_reached[end.other] = true;
      rotations[end.other] = end.carry(task.measured, rotations[node]);
      queue.push_back(end.other);
    }
  }
  return rotations;
}

/// LOBPCG for the least x.Cx / x.Dx, with two preconditioners side by side. Jacobi suits outliers. The scalar
/// Laplacian, seen through the present estimate, suits long chains of good measurements.
template <int Dim>
class EigenvectorMethod {
 public:
  explicit EigenvectorMethod(const Task& task)
      : task_(task), inverse_(task.scene, link_weights(task.scene), kEntries) {
    for (const Rotation& rotation : task.measured) measured_.push_back(matrix_of<Dim>(rotation));
    for (const Rotation& rotation : follow_a_tree(task))
      basis_[kEstimate].push_back(matrix_of<Dim>(rotation));
    for (int block = 0; block < kBlocks; ++block) {
      basis_[block].resize(degrees_.size(), Square::Zero());
      products_[block].resize(degrees_.size(), Square::Zero());
    }
  }

  Recovered run() {
    multiply(kEstimate);
    step(1);
    bool converged = precondition_residuals();
    for (int iteration = 0; iteration < task_.max_iterations && !converged; ++iteration) {
      task_.pause();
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
  static constexpr std::size_t kEntries = std::size_t{Dim} * Dim;
  enum : int { kEstimate, kJacobi, kSmooth, kPrevious, kBlocks };

  /// (C x)_i = sum_j w_ij (x_i - H_ij x_j)
  void multiply(int block) {
    const Block& x = basis_[block];
    Block& y = products_[block];
    std::ranges::fill(y, Square::Zero());
    for (std::size_t index = 0; index < measured_.size(); ++index) {
      const Link& link = task_.scene.links[index];
      const Square pull = link.weight * (x[link.source] - measured_[index] * x[link.target]);
      y[link.source] += pull;
      y[link.target] -= measured_[index].transpose() * pull;
    }
  }

  void step(int blocks) {
    RayleighRitz ritz(blocks, Dim);
    for (int column = 0; column < blocks; ++column) {
      for (int row = 0; row <= column; ++row) {
        Square form = Square::Zero();
        Square metric = Square::Zero();
        for (std::size_t node = 0; node < degrees_.size(); ++node) {
          // The later block's product is the more accurate, since the estimate's is a sum of updates.
          form -= basis_[row][node].transpose() * products_[column][node];
          metric += degrees_[node] * basis_[row][node].transpose() * basis_[column][node];
        }
        ritz.set(row, column, {form.data(), kEntries}, {metric.data(), kEntries});
      }
    }
    negated_eigenvalues_ = Eigen::Vector<double, Dim>(ritz.solve().data());
    const auto share = [&](int block) { return Square::Map(ritz.coefficients(block).data()); };
    for (auto* const list : {&basis_, &products_}) {
      for (std::size_t node = 0; node < degrees_.size(); ++node) {
        Square moved = Square::Zero();
        for (int block = 1; block < blocks; ++block) moved += (*list)[block][node] * share(block);
        (*list)[kPrevious][node] = moved;
        (*list)[kEstimate][node] = moved + (*list)[kEstimate][node] * share(kEstimate);
      }
    }
  }

  /// Returns whether the error that is left is far below what the noise of one measurement causes.
  bool precondition_residuals() {
    const Block& x = basis_[kEstimate];
    std::vector<double> pulled_back(x.size() * kEntries);
    double energy = 0;
    for (std::size_t node = 0; node < x.size(); ++node) {
      const Square residual =
          products_[kEstimate][node] + degrees_[node] * x[node] * negated_eigenvalues_.asDiagonal();
      basis_[kJacobi][node] = residual / degrees_[node];
      energy += volume_ * residual.squaredNorm() / degrees_[node];
      Square::Map(&pulled_back[node * kEntries]) = volume_ * x[node].transpose() * residual;
    }
    std::vector<double> smooth = pulled_back;
    inverse_.apply(smooth, kEntries);
    energy += std::abs(std::inner_product(smooth.begin(), smooth.end(), pulled_back.begin(), 0.0));
    for (std::size_t node = 0; node < x.size(); ++node)
      basis_[kSmooth][node] = x[node] * Square::Map(&smooth[node * kEntries]);
    const double misfit = -volume_ * negated_eigenvalues_.sum();
    constexpr double kTolerance = 1e-5;
    return energy <= kTolerance * std::max(1.0, misfit / static_cast<double>(measured_.size()));
  }

  /// The eigenvectors are known up to a reflection, which the blocks' majority settles.
  [[nodiscard]] std::vector<Rotation> round() const {
    const Block& x = basis_[kEstimate];
    const bool is_reflected =
        2 * std::ranges::count_if(x, [](const Square& m) { return m.determinant() < 0; }) > std::ssize(x);
    std::vector<Rotation> rotations;
    for (Square block : x) {
      if (is_reflected) block.col(0) *= -1;
      rotations.push_back(nearest_rotation(block));
    }
    return rotations;
  }

  const Task& task_;
  LaplacianInverse inverse_;
  const Array<double>& degrees_ = inverse_.degrees();
  /// The estimate has x.Dx = 1, so its blocks are rotations over the root of this.
  double volume_ = std::reduce(degrees_.begin(), degrees_.end());
  Block measured_;
  std::array<Block, kBlocks> basis_;
  std::array<Block, kBlocks> products_;
  Eigen::Vector<double, Dim> negated_eigenvalues_;
};

}  // namespace

Recovered eigenvector_estimate(const Task& task) {
  return task.scene.dim == 2 ? EigenvectorMethod<2>(task).run() : EigenvectorMethod<3>(task).run();
}

}  // namespace syncbound::estimators
