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

/// Estimates of the form known + (sum of squares) / samples.
struct VarianceSums {
  DeviceArray<double> known;
  DeviceArray<double> squares;

  VarianceSums(Backend& backend, const Array<double>& local)
      : known(DeviceArray<double>::copy_of(backend, local)),
        squares(DeviceArray<double>::zeros(backend, known.size())) {}

  /// The root mean square of the share that is sampled.
  [[nodiscard]] double sampled_share(Backend& backend, double samples) const {
    if (known.size() == 0) return 0;
    return std::sqrt(backend.total(known.size(), {known.data(), squares.data(), 1 / samples}) /
                     static_cast<double>(known.size()));
  }
};

/// Turns sums into estimates.
struct Readout {
  Array<double> known;
  Array<double> squares;
  double samples;
  double sampling_error;
  double other_error;

  Estimate operator()(std::int64_t index) const {
    const double sampled = squares[index] / samples;
    const double value = known[index] + sampled;
    return {value, sampling_error * sampled + other_error * value};
  }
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
void Sampler<T>::estimate_nodes(PartResult& result) {
  Backend& backend = solver_.backend();
  const Laplacian& laplacian = solver_.host();
  const Array<double>& degrees = laplacian.degrees;
  std::optional<Neighbourhoods<T>> neighbourhoods;
  VarianceSums nodes(backend, local_variances(laplacian, degrees));
  const VarianceSums edges(backend, options_.edges ? local_resistances(laplacian, degrees) : Array<double>());
  const auto condition = [&](const T* x) {
    neighbourhoods ? neighbourhoods->condition(x, b_.data()) : solver_.neighbour_mean(x, b_.data());
  };
  const auto add_squares = [&](DeviceArray<double> VarianceSums::* sums) {
    solver_.run(kernels::RowSquares<T>{b_.data(), (nodes.*sums).data()});
    if (options_.edges)
      solver_.run(kernels::EdgeSquares<T>{solver_.laplacian().times(b_.data()), (edges.*sums).data()});
  };
  const auto add_deflated = [&] {
    for (const DeviceArray<T>& block : deflation_.blocks()) {
      condition(block.data());
      add_squares(&VarianceSums::known);
    }
  };
  const auto add_samples = [&](int owner) {
    if (team_.rank == owner) add_squares(&VarianceSums::squares);
    share(owner, nodes.squares);
    share(owner, edges.squares);
  };
  add_deflated();

  // A variance feels the solver's error in the first order, and mostly through the low modes, hence the
  // second limit.
  const double solver_error = std::min(options_.node_tolerance, 0.15) / 3;
  const Accuracy accuracy{solver_error * solver_error, static_cast<double>(deflation_.rank()), solver_error,
                          options_.max_iterations};
  const auto neighbourhoods_pay = [&](double sampled_share) {
    constexpr std::int64_t kWorthwhileSamples = 64;
    const double room =
        std::min(available_memory(solver_.execution()), static_cast<double>(backend.free_memory()));
    return !options_.edges && laplacian.rows() >= kLeastRowsForNeighbourhoods &&
           variance_half_width(kWorthwhileSamples) * sampled_share > options_.node_tolerance &&
           Neighbourhoods<T>::kBytesPerRow * laplacian.rows() < room / 2;
  };
  double other_error = solver_.rounding();
  std::int64_t drawn = 0;
  SolveReport own_report;
  const auto draw = [&](std::int64_t first_sample) {
    const auto terms = solver_.laplacian().times(nullptr);
    solver_.run(
        kernels::EdgeNoise<T>{terms.matrix, terms.ground, stream(Purpose::nodes, first_sample), b_.data()});
    solver_.center(b_.data());
    deflation_.remove_from(b_.data());
    own_report = solver_.solve(b_.data(), x_.data(), accuracy);
    condition(x_.data());
  };
  solver_.set_progress("nodes", 0);
  for (int owner = 0;; owner = (owner + 1) % team_.size) {
    if (owner == 0) draw(drawn + team_.rank * solver_.width());
    const SolveReport report = shared(owner, own_report);
    add_samples(owner);
    drawn += solver_.width();
    if (drawn == solver_.width() &&
        team_.all(neighbourhoods_pay(nodes.sampled_share(backend, solver_.width())))) {
      nodes = VarianceSums(backend, neighbourhoods.emplace(solver_).local_variances());
      add_deflated();
      condition(x_.data());
      add_samples(owner);
    }
    if (!report.converged) {
      // The error may all lie in one low mode, whose energy is 1.
      other_error = std::max(other_error, 2 * std::sqrt(std::ranges::max(report.errors)));
    }
    if (drawn < kMinSamples) continue;

    const auto samples = static_cast<double>(drawn);
    const double share =
        std::max(nodes.sampled_share(backend, samples), edges.sampled_share(backend, samples));
    const double reached = variance_half_width(drawn) * share + other_error;
    if (team_.all(reached <= options_.node_tolerance)) break;
    const double needed = samples * std::pow(reached / options_.node_tolerance, 2);
    if (std::string reason = reason_to_stop(other_error < options_.node_tolerance, drawn, needed);
        !reason.empty()) {
      result.shortfall = std::move(reason);
      break;
    }
    solver_.set_progress("nodes", samples / needed);
  }

  result.samples += drawn;
  const auto read = [&](const VarianceSums& sums) {
    return Readout{sums.known.to_host(), sums.squares.to_host(), static_cast<double>(drawn),
                   variance_half_width(drawn), other_error};
  };
  const Readout variances = read(nodes);
  result.diagonal.resize(laplacian.rows());
  parallel_for(laplacian.rows(), [&](std::int64_t row) { result.diagonal[row] = variances(row); });
  if (options_.edges) result.edges = list_edges(laplacian, read(edges));
}

template void Sampler<float>::estimate_nodes(PartResult&);
template void Sampler<double>::estimate_nodes(PartResult&);

}  // namespace syncbound
