#include "cpu/small_eigen.hpp"

#include <Eigen/Eigenvalues>

namespace syncbound::kernels::cpu {

void eigen_decompose(std::span<double> matrix, std::span<double> eigenvalues) {
  const auto order = static_cast<Eigen::Index>(eigenvalues.size());
  Eigen::Map<Eigen::MatrixXd> mapped(matrix.data(), order, order);
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(mapped);
  mapped = solver.eigenvectors();
  Eigen::Map<Eigen::VectorXd>(eigenvalues.data(), order) = solver.eigenvalues();
}

}  // namespace syncbound::kernels::cpu
