#include "linalg/krylov/operator_solver.hpp"

#include <cmath>

#include "base/resources.hpp"

namespace syncbound {

using kernels::ColumnState;
using kernels::ColumnStatus;

template <class T>
OperatorSolver<T>::OperatorSolver(Backend& backend, std::unique_ptr<Operator<T>> matrix, bool floating,
                                  int width, const Execution& execution)
    : matrix_(std::move(matrix)),
      gradients_(backend, *matrix_, width,
                 [this](int columns, const T* r, T* z) { cycle_->core().apply(columns, r, z); }),
      backend_(backend),
      execution_(execution),
      width_(width),
      floating_(floating),
      sums_(backend, 2LL * width) {}

template <class T>
void OperatorSolver<T>::center(T* multivector, int width) {
  if (!floating_) return;
  backend_.run({rows(), width}, kernels::Dots<T>{multivector, nullptr, nullptr, sums_.data()});
  backend_.run({rows(), width}, kernels::Shift<T>{sums_.data(), 1 / matrix_->total_rows(), multivector});
}

template <class T>
typename OperatorSolver<T>::Iteration OperatorSolver<T>::start(int width, const T* b, T* x,
                                                               const kernels::StopRule& rule) {
  const auto [core_b, core_x] = cycle_->reduce(width, b, x);
  Iteration iteration = gradients_.start(width, core_b, core_x, rule);
  if (!core_) return iteration;
  // It starts from the solution in which the core stays at zero.
  if (core_->rows() > 0) backend_.clear(core_x, sizeof(T) * core_->rows() * width);
  cycle_->extend(width, b, core_x, x);
  backend_.run({rows(), width}, kernels::Dots<T>{x, b, nullptr, sums_.data()});
  iteration.first_energies = sums_.data();
  return iteration;
}

template <class T>
void OperatorSolver<T>::center_closely(T* narrow) {
  using namespace kernels;
  center(narrow, kNarrowWidth);
  // Subtracting the mean rounds all entries of one size the same way. Over millions of rows, that leaves a
  // sum which no solve can remove. This many rows can take it: at 2^24 rows, their shares are still 2^12
  // times the rounding.
  constexpr std::int64_t kFewRows = 4096;
  if (!floating_ || matrix_->total_rows() <= kFewRows) return;
  const std::int64_t few = std::min(rows(), kFewRows);
  backend_.run({rows(), kNarrowWidth}, Dots<T>{narrow, nullptr, nullptr, sums_.data()});
  backend_.run({few, kNarrowWidth},
               Shift<T>{sums_.data(), 1 / owners().sum(static_cast<double>(few)), narrow});
}

template <class T>
SolveReport OperatorSolver<T>::solve(int width, const T* b, T* x, const Accuracy& accuracy,
                                     Scratch<T>* overshot) {
  const bool is_absolute = accuracy.absolute_error > 0;
  Iteration iteration = start(
      width, b, x,
      is_absolute
          ? kernels::StopRule{.spectrum_floor = spectrum_floor_, .absolute_error = accuracy.absolute_error}
          : kernels::StopRule{spectrum_floor_, accuracy.energy_error, accuracy.energy_offset,
                              accuracy.norm_error / most_stretch_});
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
  const bool converged = iterate(iteration, accuracy.max_iterations, advance, is_enough);
  if (overshot != nullptr) {
    // p = x + factors p
    backend_.run({gradients_.rows(), width},
                 kernels::Turn<T>{iteration.x, gradients_.error_factors(width), iteration.p.get()});
    cycle_->extend(width, b, iteration.p.get(), iteration.q.get());
    *overshot = std::move(core_ ? iteration.q : iteration.p);
    center(overshot->get(), width);
  }
  SolveReport report = finish(iteration, b, x, converged, accuracy.with_true_energies);
  report.is_certain = is_absolute && report.converged && !stopped_early;
  return report;
}

template <class T>
bool OperatorSolver<T>::iterate(Iteration& iteration, int max_iterations,
                                const std::function<void()>& advance,
                                const std::function<bool()>& is_enough) {
  std::array<ColumnStatus, kernels::kMaxWidth> buffer{};
  const std::span statuses(buffer.data(), iteration.width);
  std::function<void()> judged_step = [&] {
    advance();
    gradients_.judge(iteration);
  };
  while (iteration.step < max_iterations) {
    // A GPU is busy with the first step while the host records the second.
    if (iteration.step == 1 && cycle_->can_be_recorded()) judged_step = backend_.record(judged_step);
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
SolveReport OperatorSolver<T>::finish(const Iteration& iteration, const T* b, T* x, bool converged,
                                      bool with_energies) {
  cycle_->extend(iteration.width, b, iteration.x, x);
  center(x, iteration.width);
  with_energies = with_energies || !converged;
  if (with_energies) matrix_->energies(iteration.width, x, b, sums_.data(), iteration.r.get());
  const Array<double> sums = sums_.to_host();
  const Array<ColumnState> states = gradients_.states().first(iteration.width);
  SolveReport report{.converged = converged};
  for (int column = 0; column < iteration.width; ++column) {
    const double expected = states[column].energy;
    const double energy = with_energies ? 2 * sums[column] - sums[iteration.width + column] : expected;
    const double error = states[column].error + std::abs(expected - energy);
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
Array<double> OperatorSolver<T>::narrow_dots(const T* a, const T* b) {
  backend_.run({rows(), kernels::kNarrowWidth}, kernels::Dots<T>{a, b, nullptr, sums_.data()});
  return sums_.first(kernels::kNarrowWidth);
}

template <class T>
void OperatorSolver<T>::set_progress(std::string_view stage, double fraction) {
  stage_ = stage;
  fraction_ = fraction;
  report_progress(execution_, stage, fraction);
}

template class OperatorSolver<float>;
template class OperatorSolver<double>;

}  // namespace syncbound
