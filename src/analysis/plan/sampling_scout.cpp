#include <cmath>
#include <numeric>

#include "analysis/plan/scout.hpp"
#include "linalg/krylov/prepared_solver.hpp"

namespace syncbound {
namespace {

/// They give each m.m to sqrt(2 / 32), or 25%, so their own error may be far larger than that of a column.
constexpr std::int64_t kProbes = 32;
constexpr double kProbeError = 0.02;
/// Each anchor keeps a column of M, and makes the next ones less accurate.
constexpr std::size_t kMostAnchors = 32;

class SamplingScout final : public Scout {
 public:
  SamplingScout(const Part& part, std::span<const Estimate> diagonal, const BoundOptions& options,
                Backend& backend, const Execution& execution)
      : laplacian_(part.laplacian),
        rows_(laplacian_.rows()),
        options_(options),
        preconditioners_(part, execution),
        prepared_(backend, part, preconditioners_, options.max_iterations,
                  sizeof(double) * (2.0 * kProbes + kMostAnchors) * laplacian_.rows(), execution),
        solver_(*prepared_.solver),
        width_(solver_.width()),
        b_(solver_.make_block()),
        x_(solver_.make_block()),
        block_(x_.size()),
        diagonal_(rows_),
        probes_(rows_ * kProbes) {
    std::ranges::transform(diagonal, diagonal_.begin(), &Estimate::value);
    for (std::int64_t drawn = 0; drawn < kProbes; drawn += width_) {
      solver_.set_progress("candidates", static_cast<double>(drawn) / kProbes);
      solver_.run(kernels::NodeNoise<double>{sign_stream(options.seed, 0, Purpose::anchors, drawn), nullptr,
                                             b_.data()});
      solve(kProbeError);
      parallel_for(rows_, [&](std::int64_t row) {
        std::copy_n(&block_[row * width_], width_, &probes_[row * kProbes + drawn]);
      });
    }
  }

  std::optional<AnchorChoice> anchor_next() override {
    if (anchored_.size() == kMostAnchors || !prepared_.calibration.converged) return std::nullopt;
    const std::vector<Node> ends =
        shortlist([](std::int64_t /*row*/, double variance, double squares) { return squares / variance; });
    if (!solve_columns(ends)) return std::nullopt;
    const std::vector<double> solved_squares = column_squares();
    remove_anchored(ends);

    const std::vector<double> squares = column_squares();
    const auto variance = [&](std::int64_t column) { return block_[ends[2 * column] * width_ + column]; };
    const auto gain = [&](std::int64_t column) {
      return ends[2 * column] >= 0 && variance(column) > 0 ? squares[column] / variance(column) : 0;
    };
    const std::int64_t best = std::ranges::max(std::views::iota(std::int64_t{0}, width_), {}, gain);
    if (!(gain(best) > 0)) return std::nullopt;
    // The solver's error is relative to the column before the earlier anchors were taken out of it.
    const double spread = 3 * column_error() * std::sqrt(solved_squares[best] / squares[best]);
    anchor(ends[2 * best], best);
    AnchorChoice choice{ends[2 * best], {gain(best), spread * gain(best)}};
    // Samples cannot rank nodes whose gains differ by less than about this.
    constexpr double kSlack = 0.1;
    if (holds_a_cluster(anchored_.back().column, choice.row, kSlack)) choice.column = anchored_.back().column;
    return choice;
  }

  std::optional<Node> move(const Release& release) override {
    parallel_for(rows_,
                 [&](std::int64_t row) { std::fill_n(&block_[row * width_], width_, release.u[row]); });
    b_.upload(block_);
    solve(column_error());
    const std::vector<Node> ends = shortlist([&](std::int64_t row, double variance, double squares) {
      return release.gain(row, variance, squares, block_[row * width_]);
    });
    if (!solve_columns(ends)) return std::nullopt;
    const std::vector<double> squares = column_squares();
    std::optional<Node> best;
    double most = 0;
    for (std::int64_t column = 0; column < width_; ++column) {
      const Node row = ends[2 * column];
      if (row < 0) continue;
      const double m_dot_u = parallel_sum(
          rows_, [&](std::int64_t other) { return block_[other * width_ + column] * release.u[other]; });
      const double gain = release.gain(row, block_[row * width_ + column], squares[column], m_dot_u);
      if (gain > most) std::tie(best, most) = std::pair{row, gain};
    }
    return best;
  }

 private:
  struct Anchored {
    Node row;
    Array<double> column;
  };

  /// block = M b.
  bool solve(double error) {
    const Accuracy accuracy{
        .energy_error = error, .norm_error = error, .max_iterations = options_.max_iterations};
    const bool converged = solver_.solve(b_.data(), x_.data(), accuracy).converged;
    x_.download(block_);
    return converged;
  }

  /// A gain errs by three times this, and so by a tenth of the tolerance.
  [[nodiscard]] double column_error() const {
    return std::min(options_.tolerance, BoundOptions().tolerance) / 30;
  }

  bool solve_columns(const std::vector<Node>& ends) {
    const auto device_ends = DeviceArray<Node>::copy_of(solver_.backend(), ends);
    solver_.run(kernels::Impulses<double>{device_ends.data(), b_.data()});
    return solve(column_error());
  }

  /// The most promising row in each of `width_` runs, as kernels::Impulses takes them. The rows are in
  /// breadth-first order, so the runs spread the candidates over the graph.
  /// `rate` takes a row and estimates of its m_k and m.m.
  template <class Rate>
  [[nodiscard]] std::vector<Node> shortlist(const Rate& rate) const {
    std::vector<Node> ends(2 * width_, -1);
    parallel_tasks(width_, [&](std::int64_t run) {
      double best = -HUGE_VAL;
      for (std::int64_t row = rows_ * run / width_; row < rows_ * (run + 1) / width_; ++row) {
        const double* const samples = &probes_[row * kProbes];
        const double promise = rate(row, std::max(diagonal_[row], 1 / laplacian_.degrees[row]),
                                    std::inner_product(samples, samples + kProbes, samples, 0.0) / kProbes);
        if (promise <= best || std::ranges::count(anchored_, row, &Anchored::row) > 0) continue;
        best = promise;
        ends[2 * run] = static_cast<Node>(row);
      }
    });
    return ends;
  }

  /// Turns columns of the first M into those of the present one.
  void remove_anchored(const std::vector<Node>& ends) {
    std::vector<double> factors;
    for (const auto& [row, column] : anchored_) {
      for (std::int64_t k = 0; k < width_; ++k)
        factors.push_back(ends[2 * k] < 0 ? 0 : column[ends[2 * k]] / column[row]);
    }
    parallel_for(rows_, [&](std::int64_t row) {
      for (std::int64_t step = 0; step < std::ssize(anchored_); ++step) {
        const double value = anchored_[step].column[row];
        for (std::int64_t k = 0; k < width_; ++k)
          block_[row * width_ + k] -= value * factors[step * width_ + k];
      }
    });
  }

  [[nodiscard]] std::vector<double> column_squares() const {
    std::vector<double> squares(width_);
    for (std::int64_t row = 0; row < rows_; ++row) {
      for (std::int64_t k = 0; k < width_; ++k)
        squares[k] += block_[row * width_ + k] * block_[row * width_ + k];
    }
    return squares;
  }

  void anchor(Node chosen, std::int64_t block_column) {
    Array<double>& column = anchored_.emplace_back(Anchored{chosen, Array<double>(rows_)}).column;
    const double variance = block_[chosen * width_ + block_column];
    const Array<double> at_anchor(&probes_[chosen * kProbes], &probes_[chosen * kProbes] + kProbes);
    parallel_for(rows_, [&](std::int64_t row) {
      column[row] = block_[row * width_ + block_column];
      const double factor = column[row] / variance;
      diagonal_[row] -= factor * column[row];
      for (std::int64_t k = 0; k < kProbes; ++k) probes_[row * kProbes + k] -= factor * at_anchor[k];
    });
  }

  const Laplacian& laplacian_;
  std::int64_t rows_;
  const BoundOptions& options_;
  Preconditioners preconditioners_;
  PreparedSolver<double> prepared_;
  BlockSolver<double>& solver_;
  std::int64_t width_;
  DeviceArray<double> b_;
  DeviceArray<double> x_;
  Array<double> block_;
  Array<double> diagonal_;
  /// M z for random signs z. The mean square of a row estimates m.m.
  Array<double> probes_;
  std::vector<Anchored> anchored_;
};

}  // namespace

std::unique_ptr<Scout> make_sampling_scout(const Part& part, std::span<const Estimate> diagonal,
                                           const BoundOptions& options, Backend& backend,
                                           const Execution& execution) {
  return std::make_unique<SamplingScout>(part, diagonal, options, backend, execution);
}

}  // namespace syncbound
