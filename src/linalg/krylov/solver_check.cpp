#include <cmath>
#include <limits>
#include <numeric>

#include "linalg/krylov/operator_solver.hpp"

// OperatorSolver::check: one narrow multivector of solves that tells how far the later ones can be trusted.
namespace syncbound {
namespace {

using kernels::kNarrowWidth;

/// The smallest eigenvalue of the Lanczos matrix that conjugate gradients build implicitly. It has the
/// factors L diag(1 / alpha) L' with L_(k+1,k)^2 = rho_(k+1) / rho_k, so bisection on its inertia is accurate
/// even for one of 1e-19, which a tridiagonal eigensolver would lose in the rounding of the largest.
double smallest_ritz_value(std::span<const double> alpha, std::span<const double> rho) {
  const auto lies_below_all = [&](double shift) {
    double carried = -shift;
    for (std::size_t k = 0; k < alpha.size(); ++k) {
      const double pivot = 1 / alpha[k] + carried;
      if (!(pivot > 0)) return false;
      if (k + 1 < alpha.size()) carried = rho[k + 1] / rho[k] / alpha[k] * carried / pivot - shift;
    }
    return true;
  };
  double low = 1e-40;
  double high = 1 / alpha.front();
  while (high > 1.01 * low) {
    const double middle = std::sqrt(low * high);
    (lies_below_all(middle) ? low : high) = middle;
  }
  return low;
}

}  // namespace

template <class T>
Calibration OperatorSolver<T>::check(int max_iterations, bool impatient, const kernels::SignStream& stream) {
  using namespace kernels;
  // A mode adds chi-squared of one degree to r.z. That is below this in all four columns once in 25000 seeds.
  constexpr double kResidual = 1e-2;
  // A Ritz value approaches its eigenvalue from above. ChooseStep lowers the floor further if a step shows it
  // too high.
  constexpr double kRitzMargin = 0.8;
  // In epsilons: a floor for rounding that four solves happen not to show. The hostile composites hold with
  // it.
  constexpr double kLeastRounding = 50;
  constexpr double kEpsilon = std::numeric_limits<T>::epsilon();

  const Shape shape{rows(), kNarrowWidth};
  const DeviceArray<T> b(backend_, room() * kNarrowWidth);
  const DeviceArray<T>& noise = check_.noise = DeviceArray<T>(backend_, b.size());
  const DeviceArray<T>& x = check_.solution = DeviceArray<T>(backend_, b.size());
  const auto searched = DeviceArray<double>::zeros(backend_, rows());
  const auto history = DeviceArray<double>::zeros(backend_, 2LL * kNarrowWidth * max_iterations);
  const auto longest = [&](const T* multivector) {
    return std::sqrt(std::ranges::max(narrow_dots(multivector, multivector)));
  };
  // Plain signs on two like nodes cancel in every column too often, and would hide a weak link to the pair.
  // These 16 levels cancel in all columns once in 65536 seeds.
  matrix_->draw_diagonal_noise(kNarrowWidth, stream, noise.data());
  backend_.run(shape, AddScaled<T>{noise.data(), 0, nullptr, b.data()});
  center_closely(b.data());

  Iteration iteration = start(kNarrowWidth, b.data(), x.data(),
                              {.residual = kResidual, .pace = impatient ? max_iterations : 0});
  const auto on_all_nodes = [&](const Scratch<T>& on_core, T* room) {
    return cycle_->extend(kNarrowWidth, nullptr, on_core.get(), room);
  };
  gradients_.precondition(iteration, true);
  const auto advance = [&] {
    gradients_.descend(iteration, history.data(), false);
    // Where nodes are eliminated, x is free until the end.
    const T* const p = on_all_nodes(iteration.p, x.data());
    backend_.run({floating_ ? rows() : std::min<std::int64_t>(rows(), 1), kNarrowWidth},
                 Dots<T>{p, nullptr, nullptr, sums_.data()});
    backend_.run(shape, RowSquares<T>{p, searched.data(), gradients_.unit_factors(kNarrowWidth), sums_.data(),
                                      floating_ ? 1 / matrix_->total_rows() : 0});
    gradients_.precondition(iteration, false);
  };
  const SolveReport report =
      finish(iteration, b.data(), x.data(), iterate(iteration, max_iterations, advance));

  const Array<double> recorded = history.first(2LL * kNarrowWidth * iteration.step);
  const Array<ColumnState> states = gradients_.states().first(kNarrowWidth);
  Calibration result{
      .converged = report.converged, .iterations = report.iterations, .searched = searched.to_host()};
  double smallest = 1;
  for (int column = 0; column < kNarrowWidth; ++column) {
    std::vector<double> alpha;
    std::vector<double> rho;
    for (std::int64_t step = 0; step < states[column].steps; ++step) {
      alpha.push_back(recorded[2 * step * kNarrowWidth + column]);
      rho.push_back(recorded[(2 * step + 1) * kNarrowWidth + column]);
    }
    if (!alpha.empty()) smallest = std::min(smallest, smallest_ritz_value(alpha, rho));
    const double energy = states[column].energy;
    if (energy == 0) continue;
    const double lost = std::abs(1 - report.energies[column] / energy);
    // The energy is about trace(D M). Rounding each entry of a sample adds epsilon^2 times that to the energy
    // of its modes, which is 1.
    const double added = kEpsilon * kEpsilon * energy;
    result.rounding = lost + added <= 1 ? std::max(result.rounding, lost + added) : 1;
  }
  spectrum_floor_ = kRitzMargin * smallest;
  rounding_ = 2 * result.rounding + kLeastRounding * kEpsilon;
  if (!result.converged) return result;

  // As in kernels::ChooseStep, the preconditioned residual over the floor bounds the error.
  check_.error = longest(on_all_nodes(iteration.z, iteration.q.get())) / spectrum_floor_;
  return result;
}

template Calibration OperatorSolver<float>::check(int, bool, const kernels::SignStream&);
template Calibration OperatorSolver<double>::check(int, bool, const kernels::SignStream&);

}  // namespace syncbound
