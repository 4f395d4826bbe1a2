#include "solve/block_solver.hpp"

#include <cmath>
#include <limits>

#include "support/resources.hpp"

namespace syncbound {
namespace {

using kernels::ColumnState;
using kernels::ColumnStatus;

/// The smallest eigenvalue of the Lanczos matrix that conjugate gradients build implicitly. It has the
/// factors L diag(1 / alpha) L' with L_(k+1,k)^2 = rho_(k+1) / rho_k, so bisection on its inertia is accurate
/// even for a tiny one.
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
BlockSolver<T>::BlockSolver(Backend& backend, const Laplacian& laplacian, int width,
                            const Execution& execution)
    : backend_(backend),
      host_(laplacian),
      execution_(execution),
      width_(width),
      laplacian_(backend, laplacian),
      inverse_degrees_(DeviceArray<T>::copy_of(backend, inverse_degrees(laplacian))),
      sums_(backend, 2LL * width),
      gradients_(backend, laplacian_, width,
                 [this](int columns, const T* r, T* z) { cycle_->apply(columns, r, z); }) {}

template <class T>
void BlockSolver<T>::draw_check_noise(kernels::SignStream stream, T* b) {
  using namespace kernels;
  const Shape shape{rows(), kNarrowWidth};
  // Plain signs on two like nodes cancel in every column too often, and would hide a weak link to the pair.
  // Four layers of signs make 16 levels.
  constexpr int kLayers = 4;
  const auto top = static_cast<T>(8 / std::sqrt(85.0));
  T* const noise = check_.noise.data();
  backend_.clear(noise, sizeof(T) * check_.noise.size());
  for (int layer = 0; layer < kLayers; ++layer, stream.first_sample += kNarrowWidth) {
    backend_.run(shape, NodeNoise<T>{stream, inverse_degrees_.data(), b});
    backend_.run(shape, AddScaled<T>{noise, std::ldexp(top, -layer), b, noise});
  }
  backend_.run(shape, AddScaled<T>{noise, 0, nullptr, b});
  center_closely(b);
}

template <class T>
void BlockSolver<T>::center_closely(T* narrow) {
  using namespace kernels;
  center(narrow, kNarrowWidth);
  // Subtracting the mean rounds all entries of one size the same way. Over millions of rows, that leaves a
  // sum which no solve can remove. A few rows can take it, since their shares are large enough to survive.
  constexpr std::int64_t kFewRows = 4096;
  if (!host_.floating || rows() <= kFewRows) return;
  backend_.run({rows(), kNarrowWidth}, Dots<T>{narrow, nullptr, nullptr, sums_.data()});
  backend_.run({kFewRows, kNarrowWidth}, Shift<T>{sums_.data(), 1.0 / kFewRows, narrow});
}

template <class T>
Calibration BlockSolver<T>::calibrate(const Hierarchy& hierarchy, int max_iterations, bool impatient,
                                      const kernels::SignStream& stream) {
  constexpr int kWidth = kernels::kNarrowWidth;
  constexpr double kResidual = 1e-2;
  gradients_.use_degrees(nullptr, width_);
  cycle_.emplace(backend_, hierarchy.levels(), &laplacian_, width_);
  const DeviceArray<T> b(backend_, rows() * kWidth);
  check_ = {};
  check_ = {{backend_, b.size()}, {backend_, b.size()}, 0, DeviceArray<double>::zeros(backend_, rows())};
  const auto history = DeviceArray<double>::zeros(backend_, 2LL * kWidth * max_iterations);
  draw_check_noise(stream, b.data());
  Iteration iteration{kWidth,
                      b.data(),
                      check_.solution.data(),
                      {.residual = kResidual, .pace = impatient ? max_iterations : 0}};
  const SolveReport report = finish(iteration, iterate(iteration, max_iterations, history.data()));

  const Array<double> recorded = history.first(2LL * kWidth * iteration.step);
  const Array<ColumnState> states = gradients_.states().first(kWidth);
  Calibration result{report.converged, report.iterations, 0};
  double smallest = 1;
  for (int column = 0; column < kWidth; ++column) {
    std::vector<double> alpha;
    std::vector<double> rho;
    for (std::int64_t step = 0; step < states[column].steps; ++step) {
      alpha.push_back(recorded[2 * step * kWidth + column]);
      rho.push_back(recorded[(2 * step + 1) * kWidth + column]);
    }
    if (alpha.empty()) continue;
    smallest = std::min(smallest, smallest_ritz_value(alpha, rho));
    const double lost = std::abs(1 - report.energies[column] / states[column].energy);
    // The energy is about trace(D M). Rounding each entry of a sample adds epsilon^2 times that to the energy
    // of its modes, which is 1.
    const double added = std::pow(std::numeric_limits<T>::epsilon(), 2) * states[column].energy;
    result.rounding = lost + added <= 1 ? std::max(result.rounding, lost + added) : 1;
  }
  // A Ritz value approaches its eigenvalue from above.
  constexpr double kMargin = 0.8;
  spectrum_floor_ = kMargin * smallest;
  rounding_ = 2 * result.rounding + 50 * std::numeric_limits<T>::epsilon();

  // As in kernels::ChooseStep, the last direction over the floor bounds the error.
  backend_.run({rows(), kWidth},
               kernels::Dots<T>{gradients_.spare(2), gradients_.spare(2), nullptr, sums_.data()});
  check_.norm_error = std::sqrt(std::ranges::max(sums_.first(kWidth))) / spectrum_floor_;

  if (result.converged && !backend_.traits().shares_host_memory && tolerates_degrees()) {
    degrees_ = DeviceArray<T>::copy_of(backend_, host_.degrees);
    gradients_.use_degrees(degrees_.data(), width_);
  }
  return result;
}

template <class T>
void BlockSolver<T>::note_direction() {
  using namespace kernels;
  const Shape shape{rows(), kNarrowWidth};
  const T* const p = gradients_.direction();
  backend_.run({host_.floating ? rows() : 1, kNarrowWidth}, Dots<T>{p, nullptr, nullptr, sums_.data()});
  backend_.run(shape, RowSquares<T>{p, check_.searched.data(), gradients_.unit_factors(kNarrowWidth),
                                    sums_.data(), host_.floating ? 1 / static_cast<double>(rows()) : 0});
}

template <class T>
bool BlockSolver<T>::tolerates_degrees() {
  // x.Dx is about the sum of the squared inverse eigenvalues of D^-1 L, so its root bounds the condition
  // number.
  const T* const x = check_.solution.data();
  backend_.run({rows(), kernels::kNarrowWidth}, kernels::Dots<T>{x, x, nullptr, sums_.data()});
  const double condition =
      std::sqrt(std::ranges::max(sums_.first(kernels::kNarrowWidth)) * std::ranges::max(host_.degrees));
  // A quadratic form feels the product's error in the second order. Each limit suits the tightest solve of
  // its type.
  const double limit = std::is_same_v<T, float> ? 3e-3 : 1e-6;
  return condition * std::numeric_limits<T>::epsilon() < limit;
}

template <class T>
SolveReport BlockSolver<T>::solve(const T* b, T* x, const Accuracy& accuracy) {
  Iteration iteration{
      width_, b, x, {spectrum_floor_, accuracy.energy_error, accuracy.energy_offset, accuracy.norm_error}};
  return finish(iteration, iterate(iteration, accuracy.max_iterations));
}

template <class T>
SolveReport BlockSolver<T>::solve_samples(const T* b, T* x, const SampleAccuracy& accuracy) {
  Iteration iteration{
      width_, b, x, {.spectrum_floor = spectrum_floor_, .absolute_error = accuracy.absolute_error}};
  const auto is_close = [&](const ColumnState& state) {
    return state.error <= std::max(accuracy.energy_error * state.energy, accuracy.absolute_error);
  };
  bool stopped_early = false;
  SolveReport report = finish(iteration, iterate(iteration, accuracy.max_iterations, nullptr, [&] {
                                stopped_early =
                                    iteration.step >= accuracy.least_iterations &&
                                    std::ranges::all_of(gradients_.states().first(width_), is_close);
                                return stopped_early;
                              }));
  report.is_certain = report.converged && !stopped_early;
  return report;
}

template <class T>
void BlockSolver<T>::overshoot(const T* x, T* y) {
  run(kernels::AddScaled<T>{gradients_.direction(), 0, nullptr, y});
  run(kernels::Turn<T>{x, gradients_.error_factors(width_), y});
  center(y);
}

template <class T>
bool BlockSolver<T>::iterate(Iteration& iteration, int max_iterations, double* history,
                             const std::function<bool()>& is_enough) {
  std::array<ColumnStatus, kernels::kMaxWidth> buffer{};
  const std::span statuses(buffer.data(), iteration.width);
  while (iteration.step < max_iterations) {
    gradients_.step(iteration,
                    history == nullptr ? nullptr : history + 2LL * iteration.step * iteration.width, false);
    gradients_.judge(iteration);
    if (history != nullptr) note_direction();
    if (iteration.step % backend_.traits().poll_interval != 0 && iteration.step < max_iterations) continue;
    gradients_.statuses().download(statuses);
    if (std::ranges::count(statuses, ColumnStatus::running) == 0) break;
    if (is_enough && is_enough()) return true;
    report_progress(execution_, stage_, fraction_);
  }
  return std::ranges::count(statuses, ColumnStatus::converged) == iteration.width;
}

template <class T>
SolveReport BlockSolver<T>::finish(const Iteration& iteration, bool converged) {
  center(iteration.x, iteration.width);
  backend_.run({rows(), iteration.width},
               kernels::Energy<T>{laplacian_.times(iteration.x), iteration.b, sums_.data()});
  const Array<double> sums = sums_.to_host();
  const Array<ColumnState> states = gradients_.states().first(iteration.width);
  SolveReport report{.converged = converged};
  for (int column = 0; column < iteration.width; ++column) {
    const double energy = 2 * sums[column] - sums[iteration.width + column];
    const double error = states[column].error + std::abs(states[column].energy - energy);
    // x = 0 is the fallback that loses nothing.
    const bool usable = energy >= 0 && std::isfinite(energy + error);
    report.energies.push_back(usable ? energy : 0);
    report.errors.push_back(usable ? error : HUGE_VAL);
    report.converged = report.converged && usable;
    report.iterations = std::max(report.iterations, states[column].steps);
  }
  return report;
}

template <class T>
void BlockSolver<T>::center(T* block, int width) {
  if (!host_.floating) return;
  backend_.run({rows(), width}, kernels::Dots<T>{block, nullptr, nullptr, sums_.data()});
  backend_.run({rows(), width}, kernels::Shift<T>{sums_.data(), 1 / static_cast<double>(rows()), block});
}

template <class T>
void BlockSolver<T>::multiply(const T* x, T* y) {
  run(kernels::Apply<T>{laplacian_.times(x), y, sums_.data()});
}

template <class T>
void BlockSolver<T>::neighbour_mean(const T* x, T* y) {
  run(kernels::Smooth<T>{laplacian_.times(x), inverse_degrees_.data(), nullptr, y});
}

template <class T>
void BlockSolver<T>::set_progress(std::string_view stage, double fraction) {
  stage_ = stage;
  fraction_ = fraction;
  report_progress(execution_, stage, fraction);
}

template class BlockSolver<float>;
template class BlockSolver<double>;

}  // namespace syncbound
