#include "analysis/embed/eigensolver.hpp"

#include <cmath>

#include "inverse/known/deflation.hpp"
#include "linalg/krylov/rayleigh_ritz.hpp"

// LOBPCG (Knyazev, 2001) for the largest x.x / x.Lx. In that form the lowest modes keep their relative
// accuracy however small they are. Modes are found a batch at a time and then deflated.
namespace syncbound {
namespace {

class Eigensolver {
 public:
  Eigensolver(KrylovSolver<double>& solver, const ModeRequest& request)
      : solver_(solver),
        request_(request),
        width_(solver.width()),
        subspace_(solver),
        found_(solver, 0),
        x_(solver.make_multivector()),
        z_(solver.make_multivector()),
        p_(solver.make_multivector()),
        next_p_(solver.make_multivector()),
        sums_(solver.backend(), 2LL * width_) {}

  Modes run() {
    for (std::int64_t drawn = 0; remaining() > 0; drawn += width_) {
      start(drawn);
      const int count = converge();
      if (count == 0) break;
      keep(count);
    }
    return std::move(modes_);
  }

 private:
  [[nodiscard]] int remaining() const { return request_.count - static_cast<int>(modes_.list.size()); }

  /// A solve from noise holds every low mode, also one that the preconditioner does not see.
  void start(std::int64_t first_sample) {
    solver_.set_progress("eigenvectors", 1 - static_cast<double>(remaining()) / request_.count);
    const kernels::SignStream stream = sign_stream(request_.seed, 0, Purpose::eigenvectors, first_sample);
    solver_.run(kernels::NodeNoise<double>{stream, nullptr, z_.data()});
    solver_.center(z_.data());
    found_.remove_from(z_.data());
    // As for deflation, the error only costs steps later.
    constexpr double kLooseError = 1e-2;
    solver_.solve(z_.data(), x_.data(),
                  {.energy_error = kLooseError, .max_iterations = request_.max_iterations});
    found_.project_out(x_.data());
    step(1);
  }

  /// Moves x to the best place in the span of the first `multivectors` of x, z and p.
  void step(int multivectors) {
    const std::array<const double*, 3> basis{x_.data(), z_.data(), p_.data()};
    const Scratch<double> loan = solver_.scratch();
    double* const product = loan.get();
    RayleighRitz ritz(multivectors, width_);
    for (int column = 0; column < multivectors; ++column) {
      solver_.multiply(basis[column], product);
      for (int row = 0; row <= column; ++row)
        ritz.set(row, column, subspace_.gram(basis[row], basis[column]), subspace_.gram(basis[row], product));
    }
    variances_ = ritz.solve();
    // p = z Cz + p Cp;  x = x Cx + p
    for (int multivector = 1; multivector < multivectors; ++multivector)
      subspace_.combine(basis[multivector], ritz.coefficients(multivector),
                        multivector > 1 ? next_p_.data() : nullptr, next_p_.data());
    subspace_.combine(x_.data(), ritz.coefficients(0), multivectors > 1 ? next_p_.data() : nullptr,
                      z_.data());
    std::swap(x_, z_);
    std::swap(p_, next_p_);
    // Rounding leaves a trace of the null space and of deflated modes, which the next steps would seek out.
    found_.project_out(x_.data());
    if (multivectors > 1) found_.project_out(p_.data());
  }

  /// z = B r for r = x - variance L x. Returns a bound on r.Mr for each column: an eigenvalue of M lies
  /// within its root of the variance.
  Array<double> precondition_residuals() {
    std::vector<double> diagonal(static_cast<std::size_t>(width_) * width_);
    for (int column = 0; column < width_; ++column) diagonal[column * (width_ + 1)] = -variances_[column];
    const Scratch<double> loan = solver_.scratch();
    double* const r = loan.get();
    solver_.multiply(x_.data(), z_.data());
    subspace_.combine(z_.data(), diagonal, x_.data(), r);
    solver_.center(r);
    found_.remove_from(r);
    solver_.precondition(r, z_.data());
    found_.project_out(z_.data());
    solver_.run(kernels::Dots<double>{r, z_.data(), nullptr, sums_.data()});
    Array<double> bounds = sums_.first(width_);
    for (double& bound : bounds)
      bound = std::isnan(bound) ? HUGE_VAL : std::abs(bound) / solver_.spectrum_floor();
    return bounds;
  }

  /// How many leading columns this batch delivers. The last quarter only speeds up the others, and rounding
  /// hides modes that are far smaller than the first.
  [[nodiscard]] int batch_size() const {
    // Its square, in a Gram matrix, still has four digits.
    constexpr double kVisible = 1e-6;
    const auto visible =
        std::ranges::count_if(variances_, [&](double v) { return v > kVisible * variances_[0]; });
    return std::min({remaining(), width_ - width_ / 4, static_cast<int>(visible)});
  }

  struct Errors {
    /// The largest relative residual of the batch, over the tolerance.
    double excess = 0;
    /// The largest variance that deflating the batch would leave behind.
    double leftover = 0;
  };

  Errors measure_errors() {
    const Array<double> bounds = precondition_residuals();
    Errors errors;
    for (int column = 0; column < batch_size(); ++column) {
      errors.excess =
          std::max(errors.excess, std::sqrt(bounds[column]) / variances_[column] / request_.tolerance);
      errors.leftover = std::max(errors.leftover, bounds[column] / variances_[column]);
    }
    return errors;
  }

  /// Whether steps beyond the tolerance are worth their time. On a small graph they give four more digits,
  /// and before another batch they keep the leftover below that batch's modes.
  [[nodiscard]] bool is_worth_polishing(const Errors& errors) const {
    // Two digits on the leftover.
    constexpr double kMargin = 100;
    if (solver_.host().is_small() && errors.excess > 1e-4) return true;
    const double later = variances_[std::min(remaining(), width_) - 1];
    return batch_size() < remaining() && errors.leftover > request_.tolerance * later / kMargin;
  }

  int converge() {
    // As for conjugate gradients. A quarter of that gives four digits on a small graph.
    constexpr int kPatience = 100;
    int polishing_steps = kPatience / 4;
    double best = HUGE_VAL;
    Errors errors = measure_errors();
    for (int steps = 0, best_step = 0; steps < request_.max_iterations && steps - best_step <= kPatience;
         ++steps) {
      if (errors.excess <= 1 && (!is_worth_polishing(errors) || polishing_steps-- <= 0)) break;
      const double done =
          std::clamp(1 + std::log(errors.excess) / std::log(request_.tolerance / 2), 0.0, 1.0);
      solver_.set_progress("eigenvectors", 1 - (remaining() - done * batch_size()) / request_.count);
      step(steps == 0 ? 2 : 3);
      errors = measure_errors();
      if (errors.excess < best) std::tie(best, best_step) = std::pair{errors.excess, steps};
    }
    const int count = batch_size();
    modes_.converged = modes_.converged && count > 0 && errors.excess <= 1 &&
                       leftover_ <= request_.tolerance * variances_[count - 1];
    leftover_ = std::max(leftover_, errors.leftover);
    return count;
  }

  void keep(int count) {
    const Array<double> multivector = x_.to_host();
    for (int column = 0; column < count; ++column) {
      Array<double>& vector =
          modes_.list.emplace_back(Mode{variances_[column], Array<double>(solver_.rows())}).vector;
      parallel_for(solver_.rows(),
                   [&](std::int64_t row) { vector[row] = multivector[row * width_ + column]; });
    }
    if (remaining() == 0) return;
    std::vector<double> selection(static_cast<std::size_t>(width_) * width_);
    for (int column = 0; column < count; ++column) selection[column * (width_ + 1)] = 1;
    DeviceArray<double> kept = solver_.make_multivector();
    subspace_.combine(x_.data(), selection, nullptr, kept.data());
    found_.adopt(std::move(kept), count);
  }

  KrylovSolver<double>& solver_;
  const ModeRequest& request_;
  int width_;
  Subspace<double> subspace_;
  Deflation<double> found_;
  DeviceArray<double> x_;
  DeviceArray<double> z_;
  DeviceArray<double> p_;
  DeviceArray<double> next_p_;
  DeviceArray<double> sums_;
  double leftover_ = 0;
  std::vector<double> variances_;
  Modes modes_;
};

}  // namespace

Modes lowest_modes(IterativeSolver& solver, Node rows, const ModeRequest& request) {
  // Two more multivectors, and the modes on the host and on the back end.
  const double columns = 2 * kernels::kMaxWidth + 2.5 * request.count;
  const PreparedSolver<double>& prepared =
      solver.prepared(request.max_iterations, sizeof(double) * columns * rows);
  Modes modes = Eigensolver(*prepared.solver, request).run();
  modes.converged = modes.converged && prepared.calibration.converged;
  return modes;
}

}  // namespace syncbound
