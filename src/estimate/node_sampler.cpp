#include <cmath>
#include <numeric>

#include "estimate/intervals.hpp"
#include "estimate/neighbourhoods.hpp"
#include "estimate/sampler.hpp"
#include "support/resources.hpp"

// For b of covariance L, x = M b has covariance M. Given its neighbours, x_i varies by exactly 1 / D_i, so
// only the variance of their mean y = D^-1 A x is left to sample (Siden et al., arXiv 1705.08656):
//     M_ii = (1 - 2 / N) / D_i + Var(y_i), where the 2 / N is for a floating part alone,
//     R_ij = 1 / D_i + 1 / D_j - 2 w_ij / (D_i D_j) + Var(y_i - y_j).
// For nodes alone, the same holds with the inverse S of any diagonal blocks of L, which leaves less to
// sample:
//     M_ii = S_ii - 2 (S 1)_i / N + Var(y_i), with y = x - S L x.
// The deflated modes' share of each variance is known as well.
namespace syncbound {
namespace {

/// Estimates of the form known + (sum of squares) / samples, for all nodes or all entries.
class VarianceSums {
 public:
  VarianceSums() = default;
  VarianceSums(Backend& backend, const Array<double>& local)
      : known(DeviceArray<double>::copy_of(backend, local)),
        squares(DeviceArray<double>::zeros(backend, known.size())) {}

  /// The root mean square of the share that is sampled.
  [[nodiscard]] double sampled_share(Backend& backend, double samples) const {
    if (known.size() == 0) return 0;
    return std::sqrt(backend.total(known.size(), {known.data(), squares.data(), 1 / samples}) /
                     static_cast<double>(known.size()));
  }

  [[nodiscard]] Array<double> values(double samples) const {
    Array<double> result = known.to_host();
    const Array<double> sums = squares.to_host();
    parallel_for(std::ssize(result), [&](std::int64_t k) { result[k] += sums[k] / samples; });
    return result;
  }

  /// Takes the solver's errors from `overshot`, the squares of the same samples after BlockSolver::overshoot.
  void bound_solver_errors(const DeviceArray<double>& overshot, double samples) {
    // Measured on graphs of a million nodes, the true error was at most 1.2 times the change.
    constexpr double kMargin = 1.25;
    solver_errors_ = overshot.to_host();
    const Array<double> sums = squares.to_host();
    const Array<double> local = known.to_host();
    const double total = parallel_sum(std::ssize(sums), [&](std::int64_t k) {
      solver_errors_[k] = kMargin * std::abs(solver_errors_[k] - sums[k]) / samples;
      return std::pow(solver_errors_[k] / (std::abs(local[k]) + sums[k] / samples), 2);
    });
    solver_error_ = std::sqrt(total / static_cast<double>(std::max<std::size_t>(sums.size(), 1)));
    if (std::isnan(solver_error_)) solver_error_ = HUGE_VAL;
  }
  /// The root mean square of those errors, each over its own estimate.
  [[nodiscard]] double solver_error() const { return solver_error_; }

  /// Gives the estimate at an index. `common_error` is a share of every value.
  [[nodiscard]] auto readout(std::int64_t samples, double common_error, double widening) const {
    return [this, local = known.to_host(), sums = squares.to_host(), samples, common_error,
            spread = widening * variance_half_width(samples)](std::int64_t k) {
      const double sampled = sums[k] / static_cast<double>(samples);
      const double value = local[k] + sampled;
      const double by_solver = solver_errors_.empty() ? 0 : solver_errors_[k];
      return Estimate{
          value, std::sqrt(std::pow(spread * sampled, 2) + by_solver * by_solver) + common_error * value};
    };
  }

  DeviceArray<double> known;
  DeviceArray<double> squares;

 private:
  Array<double> solver_errors_;
  double solver_error_ = 0;
};

Array<double> local_variances(const Laplacian& laplacian, const Array<double>& degrees) {
  const double share = laplacian.floating ? 1 - 2.0 / laplacian.rows() : 1;
  Array<double> local(laplacian.rows());
  parallel_for(laplacian.rows(), [&](std::int64_t row) { local[row] = share / degrees[row]; });
  return local;
}

Array<double> local_resistances(const Laplacian& laplacian, const Array<double>& degrees) {
  Array<double> local(laplacian.entries());
  const auto fill = [&](std::int64_t row) {
    for (const std::int64_t entry : laplacian.row(row)) {
      const double other = degrees[laplacian.columns[entry]];
      const double weight = laplacian.values[entry];
      local[entry] = ((degrees[row] - weight) + (other - weight)) / degrees[row] / other;
    }
  };
  parallel_for(laplacian.rows(), fill, laplacian.grain());
  return local;
}

/// Takes y = x - S L x for a neighbourhood inverse S.
template <class T>
class Neighbourhoods {
 public:
  explicit Neighbourhoods(BlockSolver<T>& solver)
      : solver_(solver),
        host_(neighbourhood_inverse(solver.host())),
        matrix_(solver.backend(), host_),
        minus_ones_(DeviceArray<T>::copy_of(solver.backend(), Array<T>(solver.rows(), -1))) {}

  [[nodiscard]] Array<double> local_variances() const {
    const double share = solver_.host().floating ? 2.0 / host_.rows() : 0;
    Array<double> local(host_.rows());
    parallel_for(host_.rows(), [&](std::int64_t row) {
      local[row] = 0;
      for (const std::int64_t entry : host_.row(row))
        local[row] += host_.values[entry] * ((host_.columns[entry] == row ? 1 : 0) - share);
    });
    return local;
  }

  /// The sign of y is reversed, which its square does not see.
  void condition(const T* x, T* y) {
    solver_.multiply(x, solver_.spare(0));
    solver_.run(kernels::Transfer<T>{matrix_.view(), solver_.spare(0), minus_ones_.data(), x, y});
  }

  /// The most memory that a row takes, on the host and the back end together.
  static constexpr double kBytesPerRow = 500;

 private:
  BlockSolver<T>& solver_;
  SparseMatrix host_;
  DeviceMatrix<T> matrix_;
  DeviceArray<T> minus_ones_;
};

}  // namespace

template <class T>
class Sampler<T>::NodeSampler {
 public:
  explicit NodeSampler(Sampler& owner)
      : sampler_(owner),
        solver_(owner.solver_),
        backend_(solver_.backend()),
        laplacian_(solver_.host()),
        options_(owner.options_),
        team_(owner.team_),
        x_(owner.x_.data()),
        y_(owner.b_.data()) {
    // A variance feels the solver's error in the first order.
    const double error = std::min(options_.node_tolerance, 0.15) / 3;
    accuracy_ = {std::pow(error / 2, 2), error * error / 3, 0, options_.max_iterations};
  }

  void run(PartResult& result) {
    solver_.set_progress("nodes", 0);
    SolveReport report = settle_on_first_block();
    double common_error = solver_.rounding();
    std::int64_t drawn = 0;
    SolveReport own_report;
    for (int owner = 0;; owner = (owner + 1) % team_.size) {
      drawn += solver_.width();
      // The error of a solve that stalled may all lie in one low mode, whose energy is 1.
      if (!report.converged)
        common_error = std::max(common_error, 2 * std::sqrt(std::ranges::max(report.errors)));
      if (drawn >= kMinSamples && is_finished(drawn, common_error, result)) break;
      if (owner == 0) own_report = draw(drawn + team_.rank * solver_.width());
      report = sampler_.shared(owner, own_report);
      add_samples(owner);
    }
    result.samples += spent_ + drawn;
    const auto variances = nodes_.readout(drawn, common_error, widening_);
    result.diagonal.resize(laplacian_.rows());
    parallel_for(laplacian_.rows(), [&](std::int64_t row) { result.diagonal[row] = variances(row); });
    if (options_.edges) result.edges = list_edges(laplacian_, edges_.readout(drawn, common_error, widening_));
  }

 private:
  SolveReport draw(std::int64_t first_sample) {
    const auto terms = solver_.laplacian().times(nullptr);
    solver_.run(kernels::EdgeNoise<T>{terms.matrix, terms.ground,
                                      sampler_.stream(Purpose::nodes, spent_ + first_sample), y_});
    solver_.center(y_);
    sampler_.deflation_.remove_from(y_);
    return solver_.solve_samples(y_, x_, accuracy_);
  }

  void add_squares(const T* x, const DeviceArray<double>& nodes, const DeviceArray<double>& edges) {
    neighbourhoods_ ? neighbourhoods_->condition(x, y_) : solver_.neighbour_mean(x, y_);
    solver_.run(kernels::RowSquares<T>{y_, nodes.data()});
    if (options_.edges) solver_.run(kernels::EdgeSquares<T>{solver_.laplacian().times(y_), edges.data()});
  }

  void add_samples(int owner) {
    if (team_.rank == owner) add_squares(x_, nodes_.squares, edges_.squares);
    sampler_.share(owner, nodes_.squares);
    sampler_.share(owner, edges_.squares);
  }

  /// Starts the sums from what is known and from the block of samples at hand.
  void start_sums() {
    const Array<double>& degrees = laplacian_.degrees;
    nodes_ = {backend_,
              neighbourhoods_ ? neighbourhoods_->local_variances() : local_variances(laplacian_, degrees)};
    if (options_.edges) edges_ = {backend_, local_resistances(laplacian_, degrees)};
    for (const DeviceArray<T>& block : sampler_.deflation_.blocks())
      add_squares(block.data(), nodes_.known, edges_.known);
    add_samples(0);
  }

  /// The first block decides how all are drawn: how accurately, with which modes deflated, and given what.
  /// Every rank draws it.
  SolveReport settle_on_first_block() {
    for (;;) {
      const SolveReport report = sampler_.shared(0, draw(0));
      const bool is_certain = team_.all(report.is_certain);
      T* const overshot = solver_.spare(1);
      solver_.overshoot(x_, overshot);
      start_sums();
      if (!report.converged) return report;
      if (!neighbourhoods_ && team_.all(neighbourhoods_pay())) {
        neighbourhoods_.emplace(solver_);
        start_sums();
      }
      accuracy_.least_iterations = static_cast<int>(-team_.least(-report.iterations));
      if (!is_certain && !has_small_solver_errors(overshot)) continue;
      if (deflate_common_modes()) {
        // The modes fit these samples too well to use them again.
        spent_ += solver_.width();
        accuracy_.least_iterations = 0;
        continue;
      }
      if (is_certain) accuracy_.energy_error = 0;
      return report;
    }
  }

  /// Bounds the solver's error at each node and edge. If they are too large, it asks for more accuracy.
  bool has_small_solver_errors(const T* overshot) {
    const auto nodes = DeviceArray<double>::zeros(backend_, nodes_.known.size());
    const auto edges = DeviceArray<double>::zeros(backend_, edges_.known.size());
    add_squares(overshot, nodes, edges);
    sampler_.share(0, nodes);
    sampler_.share(0, edges);
    nodes_.bound_solver_errors(nodes, solver_.width());
    edges_.bound_solver_errors(edges, solver_.width());
    const double excess = std::max(nodes_.solver_error(), edges_.solver_error()) /
                          (std::min(options_.node_tolerance, 0.15) / 2);
    if (team_.all(excess <= 1)) return true;
    accuracy_.energy_error /= std::max(4 * excess * excess, 4.0);
    ++accuracy_.least_iterations;
    return false;
  }

  [[nodiscard]] bool needs_more_than(std::int64_t samples) const {
    return variance_half_width(samples) * nodes_.sampled_share(backend_, solver_.width()) >
           options_.node_tolerance;
  }

  [[nodiscard]] bool neighbourhoods_pay() const {
    constexpr std::int64_t kWorthwhileSamples = 64;
    const double room =
        std::min(available_memory(solver_.execution()), static_cast<double>(backend_.free_memory()));
    return !options_.edges && laplacian_.rows() >= kLeastRowsForNeighbourhoods &&
           needs_more_than(kWorthwhileSamples) &&
           Neighbourhoods<T>::kBytesPerRow * laplacian_.rows() < room / 2;
  }

  /// A mode that moves most nodes at once makes their estimates err together. The mean does not look for it
  /// where a weak part dominates the trace, so here each node is scaled to its own variance.
  bool deflate_common_modes() {
    constexpr std::int64_t kWorthwhileSamples = 32;
    constexpr double kCommonShare = 0.25;
    if (!team_.all(sampler_.deflation_.can_grow() && needs_more_than(kWorthwhileSamples))) return false;
    const int width = solver_.width();
    Array<double> scales = nodes_.values(width);
    parallel_for(laplacian_.rows(),
                 [&](std::int64_t row) { scales[row] = 1 / std::sqrt(std::abs(scales[row])); });
    const auto scale = DeviceArray<T>::view_of(backend_, scales);
    solver_.run(kernels::ScaleRows<T>{scale.data(), x_, y_});
    // Two samples correlate by about the share of the largest mode.
    const std::vector<double> gram = Subspace<T>(solver_).gram(y_, y_);
    double own = 0;
    double mixed = 0;
    for (int k = 0; k < width * width; ++k) {
      k / width == k % width ? own += gram[k] / width : mixed += gram[k] * gram[k] / (width * (width - 1));
    }
    if (!team_.all(std::sqrt(mixed) > kCommonShare * own)) return false;
    solver_.run(kernels::ScaleRows<T>{scale.data(), y_, x_});
    return sampler_.grow_deflation(0);
  }

  bool is_finished(std::int64_t drawn, double common_error, PartResult& result) {
    const auto samples = static_cast<double>(drawn);
    const auto half_width = [&](const VarianceSums& sums) {
      return std::hypot(variance_half_width(drawn) * sums.sampled_share(backend_, samples),
                        sums.solver_error());
    };
    const double reached = std::max(half_width(nodes_), half_width(edges_)) + common_error;
    if (team_.all(reached <= options_.node_tolerance)) {
      // From 32 samples, one estimate in 1e8 is still off by ten half-widths. Spare tolerance goes to that
      // tail.
      if (drawn == 32) widening_ = team_.least(std::min(1.3, options_.node_tolerance / reached));
      return true;
    }
    const double needed = samples * std::pow(reached / options_.node_tolerance, 2);
    std::string reason = sampler_.reason_to_stop(common_error < options_.node_tolerance / 2, drawn, needed);
    solver_.set_progress("nodes", samples / needed);
    if (reason.empty()) return false;
    result.shortfall = std::move(reason);
    return true;
  }

  Sampler& sampler_;
  BlockSolver<T>& solver_;
  Backend& backend_;
  const Laplacian& laplacian_;
  const BoundOptions& options_;
  Team& team_;
  T* x_;
  /// The right-hand sides, and then the conditioned samples.
  T* y_;
  SampleAccuracy accuracy_;
  std::int64_t spent_ = 0;
  double widening_ = 1;
  std::optional<Neighbourhoods<T>> neighbourhoods_;
  VarianceSums nodes_;
  VarianceSums edges_;
};

template <class T>
void Sampler<T>::estimate_nodes(PartResult& result) {
  NodeSampler(*this).run(result);
}

template void Sampler<float>::estimate_nodes(PartResult&);
template void Sampler<double>::estimate_nodes(PartResult&);

}  // namespace syncbound
