#include "inverse/sampling/variances.hpp"

#include <cmath>

#include "base/intervals.hpp"
#include "base/parallel.hpp"

namespace syncbound {

Variances::Variances(System& system, const BoundOptions& options, const Solution& first)
    : system_(system), sums_(system.start_sums(options)), common_error_(system.rounding()) {
  add(first);
}

void Variances::add(const Solution& multivector) {
  sums_->add(*multivector.x);
  samples_ += system_.width();
  // The error of a solve that stalled may all lie in one low mode, whose energy is 1.
  if (!multivector.report.converged)
    common_error_ = std::max(common_error_, 2 * std::sqrt(std::ranges::max(multivector.report.errors)));
}

double Variances::bound_solver_errors(MultiVector& overshot) {
  const auto samples = static_cast<double>(samples_);
  solver_errors_ = sums_->squares_of(overshot);
  const Array<double> squares = sums_->squares();
  const Array<double> known = sums_->known();
  const auto bound = [&](VarianceSums::Range range) {
    const double total = parallel_sum(range.end - range.begin, [&](std::int64_t offset) {
      const std::int64_t k = range.begin + offset;
      solver_errors_[k] = kOvershootMargin * std::abs(solver_errors_[k] - squares[k]) / samples;
      return std::pow(solver_errors_[k] / (std::abs(known[k]) + squares[k] / samples), 2);
    });
    const double error = std::sqrt(system_.mean(total, range.end - range.begin));
    return std::isnan(error) ? HUGE_VAL : error;
  };
  node_solver_error_ = bound(sums_->nodes);
  edge_solver_error_ = bound(sums_->edges);
  return std::max(node_solver_error_, edge_solver_error_);
}

double Variances::half_width() const {
  const double spread = variance_half_width(samples_);
  const auto samples = static_cast<double>(samples_);
  const double of_nodes =
      std::hypot(spread * sums_->sampled_share(sums_->nodes, samples), node_solver_error_);
  const double of_edges =
      std::hypot(spread * sums_->sampled_share(sums_->edges, samples), edge_solver_error_);
  return std::max(of_nodes, of_edges) + common_error_;
}

double Variances::half_width_with(std::int64_t samples) const {
  return variance_half_width(samples) * sums_->sampled_share(sums_->nodes, static_cast<double>(samples_));
}

Array<double> Variances::node_scales() const {
  const Array<double> known = sums_->known();
  const Array<double> squares = sums_->squares();
  Array<double> scales(sums_->nodes.end);
  parallel_for(std::ssize(scales), [&](std::int64_t k) {
    scales[k] = 1 / std::sqrt(std::abs(known[k] + squares[k] / static_cast<double>(samples_)));
  });
  return scales;
}

std::function<Estimate(std::int64_t)> Variances::finish(double widening) && {
  return [known = sums_->known(), squares = sums_->squares(), solver_errors = std::move(solver_errors_),
          samples = static_cast<double>(samples_), common_error = common_error_,
          spread = widening * variance_half_width(samples_)](std::int64_t k) {
    const double sampled = squares[k] / samples;
    const double value = known[k] + sampled;
    const double by_solver = solver_errors.empty() ? 0 : solver_errors[k];
    return Estimate{value,
                    std::sqrt(std::pow(spread * sampled, 2) + by_solver * by_solver) + common_error * value};
  };
}

}  // namespace syncbound
