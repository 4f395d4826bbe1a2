#include "linalg/krylov/krylov_solver.hpp"

#include <cmath>

#include "base/resources.hpp"

namespace syncbound {

using kernels::ColumnState;
using kernels::ColumnStatus;

template <class T>
KrylovSolver<T>::KrylovSolver(Backend& backend, const Laplacian& laplacian, int width,
                              const Execution& execution)
    : backend_(backend),
      host_(laplacian),
      execution_(execution),
      width_(width),
      laplacian_(backend, laplacian),
      gauge_(laplacian),
      sums_(backend, 2LL * width),
      gradients_(backend, laplacian_, width,
                 [this](int columns, const T* r, T* z) { cycle_->apply(columns, r, z); }) {}

template <class T>
void KrylovSolver<T>::center_closely(T* narrow) {
  using namespace kernels;
  center(narrow, kNarrowWidth);
  // Subtracting the mean rounds all entries of one size the same way. Over millions of rows, that leaves a
  // sum which no solve can remove. This many rows can take it: at 2^24 rows, their shares are still 2^12
  // times the rounding.
  constexpr std::int64_t kFewRows = 4096;
  if (!host_.floating || rows() <= kFewRows) return;
  backend_.run({rows(), kNarrowWidth}, Dots<T>{narrow, nullptr, nullptr, sums_.data()});
  backend_.run({kFewRows, kNarrowWidth}, Shift<T>{sums_.data(), 1.0 / kFewRows, narrow});
}

template <class T>
SolveReport KrylovSolver<T>::solve(int width, const T* b, T* x, const Accuracy& accuracy,
                                   Scratch<T>* overshot) {
  const bool is_absolute = accuracy.absolute_error > 0;
  Iteration iteration = gradients_.start(
      width, b, x,
      is_absolute
          ? kernels::StopRule{.spectrum_floor = spectrum_floor_, .absolute_error = accuracy.absolute_error}
          : kernels::StopRule{spectrum_floor_, accuracy.energy_error, accuracy.energy_offset,
                              accuracy.norm_error});
  const auto is_close = [&](const ColumnState& state) {
    return state.error <= std::max(accuracy.energy_error * state.energy, accuracy.absolute_error);
  };
  bool stopped_early = false;
  const auto is_enough = [&] {
    stopped_early = is_absolute && iteration.step >= accuracy.least_iterations &&
                    std::ranges::all_of(gradients_.states().first(width), is_close);
    return stopped_early;
  };
  const auto advance = [&] { gradients_.step(iteration, nullptr, false); };
  SolveReport report = finish(iteration, iterate(iteration, accuracy.max_iterations, advance, is_enough),
                              accuracy.with_true_energies);
  report.is_certain = is_absolute && report.converged && !stopped_early;
  if (overshot != nullptr) {
    // p = x + factors p
    backend_.run({rows(), width}, kernels::Turn<T>{x, gradients_.error_factors(width), iteration.p.get()});
    center(iteration.p.get(), width);
    *overshot = std::move(iteration.p);
  }
  return report;
}

template <class T>
bool KrylovSolver<T>::iterate(Iteration& iteration, int max_iterations, const std::function<void()>& advance,
                              const std::function<bool()>& is_enough) {
  std::array<ColumnStatus, kernels::kMaxWidth> buffer{};
  const std::span statuses(buffer.data(), iteration.width);
  std::function<void()> judged_step = [&] {
    advance();
    gradients_.judge(iteration);
  };
  while (iteration.step < max_iterations) {
    // A GPU is busy with the first step while the host records the second.
    if (iteration.step == 1) judged_step = backend_.record(judged_step);
    judged_step();
    ++iteration.step;
    if (iteration.step % backend_.traits().poll_interval != 0 && iteration.step < max_iterations) continue;
    gradients_.statuses().download(statuses);
    if (std::ranges::count(statuses, ColumnStatus::running) == 0) break;
    if (is_enough && is_enough()) return true;
    report_progress(execution_, stage_, fraction_);
  }
  return std::ranges::count(statuses, ColumnStatus::converged) == iteration.width;
}

template <class T>
SolveReport KrylovSolver<T>::finish(const Iteration& iteration, bool converged, bool with_energies) {
  center(iteration.x, iteration.width);
  with_energies = with_energies || !converged;
  if (with_energies) laplacian_.energies(iteration.width, iteration.x, iteration.b, sums_.data());
  const Array<double> sums = sums_.to_host();
  const Array<ColumnState> states = gradients_.states().first(iteration.width);
  SolveReport report{.converged = converged};
  for (int column = 0; column < iteration.width; ++column) {
    const double energy =
        with_energies ? 2 * sums[column] - sums[iteration.width + column] : states[column].energy;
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
Array<double> KrylovSolver<T>::narrow_dots(const T* a, const T* b) {
  backend_.run({rows(), kernels::kNarrowWidth}, kernels::Dots<T>{a, b, nullptr, sums_.data()});
  return sums_.first(kernels::kNarrowWidth);
}

template <class T>
void KrylovSolver<T>::set_progress(std::string_view stage, double fraction) {
  stage_ = stage;
  fraction_ = fraction;
  report_progress(execution_, stage, fraction);
}

template class KrylovSolver<float>;
template class KrylovSolver<double>;

}  // namespace syncbound
