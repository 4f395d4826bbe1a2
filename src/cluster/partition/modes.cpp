#include "cluster/partition/modes.hpp"

#include "cpu/small_eigen.hpp"

namespace syncbound::partition {
namespace {

using Square = Eigen::Map<Eigen::Matrix<double, kWidth, kWidth>>;

}  // namespace

std::vector<double> gram(const Ranks& ranks, const Columns& x) {
  std::vector<double> products(std::size_t{kWidth} * kWidth);
  Square(products.data()).noalias() = x.matrix().transpose() * x.matrix();
  ranks.combine(products, Combine::sum);
  return products;
}

Eigen::VectorXd Modes::coefficients(const double* y) const {
  Eigen::VectorXd c(kWidth * multivectors_.size());
  for (std::int64_t k = 0; k < std::ssize(multivectors_); ++k)
    c.segment(k * kWidth, kWidth) =
        multivectors_[k].matrix().transpose() * Eigen::VectorXd::Map(y, laplacian_.rows());
  laplacian_.ranks().combine({c.data(), static_cast<std::size_t>(c.size())}, Combine::sum);
  return c;
}

void Modes::add_combination(const Eigen::VectorXd& c, double* x) const {
  for (std::int64_t k = 0; k < std::ssize(multivectors_); ++k)
    Eigen::VectorXd::Map(x, laplacian_.rows()) += multivectors_[k].matrix() * c.segment(k * kWidth, kWidth);
}

void Modes::remove_from(Columns& b) const {
  Eigen::VectorXd known(laplacian_.rows());
  for (int column = 0; column < kWidth && rank_ > 0; ++column) {
    add_combination(coefficients(b[column]), known.setZero().data());
    laplacian_.multiply(known.data(), known.data());
    b.matrix().col(column) -= known;
    laplacian_.center(b[column]);
  }
}

void Modes::project(Columns& x) const {
  Array<double> product(laplacian_.rows());
  for (int column = 0; column < kWidth && rank_ > 0; ++column) {
    laplacian_.multiply(x[column], product.data());
    add_combination(-coefficients(product.data()), x[column]);
  }
}

int Modes::orthonormalize(Columns& x, bool by_energy, double floor) const {
  const Ranks& ranks = laplacian_.ranks();
  std::vector<double> products(std::size_t{kWidth} * kWidth);
  if (by_energy) {
    Eigen::VectorXd product(laplacian_.rows());
    for (int column = 0; column < kWidth; ++column) {
      laplacian_.multiply(x[column], product.data());
      Square(products.data()).col(column) = x.matrix().transpose() * product;
    }
    ranks.combine(products, Combine::sum);
  } else {
    products = gram(ranks, x);
  }
  Square vectors(products.data());
  if (!vectors.allFinite()) return 0;
  std::array<double, kWidth> lengths{};
  kernels::cpu::eigen_decompose(products, lengths);
  // Far above rounding, which differs between partitions.
  constexpr double kDependent = 1e-12;
  const double cutoff = std::max(floor, kDependent * lengths.back());
  for (int column = 0; column < kWidth; ++column)
    vectors.col(column) *= lengths[column] > cutoff ? 1 / std::sqrt(lengths[column]) : 0;
  constexpr Node kRun = 1024;
  for (std::int64_t row = 0; row < laplacian_.rows(); row += kRun)
    x.matrix().middleRows(row, std::min<std::int64_t>(kRun, laplacian_.rows() - row)) *= vectors;
  return static_cast<int>(std::ranges::count_if(lengths, [&](double length) { return length > cutoff; }));
}

bool Modes::grow(Columns& x, CheckedSolver& solver, int max_iterations) {
  // Any basis would do, but each partition should find the same.
  constexpr double kEnergyError = 1e-4;
  // A second pass repairs the first one's rounding, and drops a direction that loses half its length to that.
  constexpr double kSurvivingLength = 0.25;
  if (orthonormalize(x, false, 0) == 0) return false;
  for (int column = 0; column < kWidth; ++column) laplacian_.center(x[column]);
  remove_from(x);
  const MultiVectorPtr solved =
      solver.solve(x, {.energy_error = kEnergyError, .max_iterations = max_iterations}).x;
  auto& multivector = static_cast<Columns&>(*solved);
  int added = 0;
  for (const double floor : {0.0, kSurvivingLength}) {
    for (int column = 0; column < kWidth; ++column) laplacian_.center(multivector[column]);
    project(multivector);
    added = orthonormalize(multivector, true, floor);
    if (added == 0) return false;
  }
  rank_ += added;
  trace_ += laplacian_.ranks().sum(multivector.matrix().squaredNorm());
  Eigen::VectorXd::Map(diagonal_.data(), laplacian_.rows()) += multivector.matrix().rowwise().squaredNorm();
  multivectors_.push_back(std::move(multivector));
  return true;
}

}  // namespace syncbound::partition
