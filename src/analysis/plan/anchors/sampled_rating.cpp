#include <cmath>
#include <numeric>

#include "analysis/plan/anchors/rating.hpp"
#include "base/resources.hpp"
#include "cpu/cpu_backend.hpp"

namespace syncbound {
namespace {

/// They give each m.m to sqrt(2 / 32), or 25%, so their own error may be far larger than that of a column.
constexpr std::int64_t kProbes = 32;
constexpr double kProbeError = 0.02;
constexpr std::int64_t kWidth = kProductColumns;
/// Each anchor keeps a column of M, and makes the next ones less accurate.
constexpr std::size_t kMostAnchors = 32;

class SampledRating final : public AnchorRating {
 public:
  SampledRating(Engine& engine, std::size_t part, std::span<const Estimate> diagonal,
                const BoundOptions& options, int steps)
      : engine_(engine),
        part_(part),
        laplacian_(engine.model().network.parts[part].laplacian),
        rows_(laplacian_.rows()),
        options_(options),
        planned_columns_(kProbes + steps * kWidth),
        multivector_(rows_ * kWidth),
        diagonal_(rows_),
        probes_(rows_ * kProbes) {
    std::ranges::transform(diagonal, diagonal_.begin(), &Estimate::value);
    for (std::int64_t drawn = 0; drawn < kProbes; drawn += kWidth) {
      report_progress(engine.execution(), "candidates", static_cast<double>(drawn) / kProbes);
      kernels::cpu::make_backend()->run(
          {rows_, kWidth}, kernels::NodeNoise<double>{sign_stream(options.seed, 0, Purpose::anchors, drawn),
                                                      nullptr, multivector_.data()});
      solve(kProbeError);
      parallel_for(rows_, [&](std::int64_t row) {
        std::copy_n(&multivector_[row * kWidth], kWidth, &probes_[row * kProbes + drawn]);
      });
    }
  }

  std::optional<AnchorChoice> anchor_next() override {
    if (anchored_.size() == kMostAnchors) return std::nullopt;
    const std::vector<Node> shortlisted =
        shortlist([](std::int64_t /*row*/, double variance, double squares) { return squares / variance; });
    if (!solve_columns(shortlisted)) return std::nullopt;
    const std::vector<double> solved_squares = column_squares();
    remove_anchored(shortlisted);

    const std::vector<double> squares = column_squares();
    const auto variance = [&](std::int64_t column) {
      return multivector_[shortlisted[column] * kWidth + column];
    };
    const auto gain = [&](std::int64_t column) {
      return shortlisted[column] >= 0 && variance(column) > 0 ? squares[column] / variance(column) : 0;
    };
    const std::int64_t best = std::ranges::max(std::views::iota(std::int64_t{0}, kWidth), {}, gain);
    if (!(gain(best) > 0)) return std::nullopt;
    // The solver's error is relative to the column before the earlier anchors were taken out of it.
    const double spread = 3 * column_error() * std::sqrt(solved_squares[best] / squares[best]);
    anchor(shortlisted[best], best);
    AnchorChoice choice{shortlisted[best], {gain(best), spread * gain(best)}};
    // Samples cannot rank nodes whose gains differ by less than about this.
    constexpr double kSlack = 0.1;
    if (holds_a_cluster(anchored_.back().column, choice.row, kSlack)) choice.column = anchored_.back().column;
    return choice;
  }

  std::optional<Node> move(const Release& release) override {
    parallel_for(rows_,
                 [&](std::int64_t row) { std::fill_n(&multivector_[row * kWidth], kWidth, release.u[row]); });
    solve(column_error());
    const std::vector<Node> shortlisted = shortlist([&](std::int64_t row, double variance, double squares) {
      return release.gain(row, variance, squares, multivector_[row * kWidth]);
    });
    if (!solve_columns(shortlisted)) return std::nullopt;
    const std::vector<double> squares = column_squares();
    std::optional<Node> best;
    double most = 0;
    for (std::int64_t column = 0; column < kWidth; ++column) {
      const Node row = shortlisted[column];
      if (row < 0) continue;
      const double m_dot_u = parallel_sum(rows_, [&](std::int64_t other) {
        return multivector_[other * kWidth + column] * release.u[other];
      });
      const double gain = release.gain(row, multivector_[row * kWidth + column], squares[column], m_dot_u);
      if (gain > most) std::tie(best, most) = std::pair{row, gain};
    }
    return best;
  }

 private:
  struct Anchored {
    Node row;
    Array<double> column;
  };

  /// multivector = M multivector.
  bool solve(double error) {
    return engine_.multiply(
        part_, multivector_,
        {options_.method,
         planned_columns_,
         {.energy_error = error, .norm_error = error, .max_iterations = options_.max_iterations}});
  }

  /// A gain errs by three times this, and so by a tenth of the tolerance.
  [[nodiscard]] double column_error() const {
    return std::min(options_.tolerance, BoundOptions().tolerance) / 30;
  }

  bool solve_columns(const std::vector<Node>& shortlisted) {
    std::ranges::fill(multivector_, 0);
    for (std::int64_t column = 0; column < kWidth; ++column) {
      if (shortlisted[column] >= 0) multivector_[shortlisted[column] * kWidth + column] = 1;
    }
    return solve(column_error());
  }

  /// The most promising row in each of `kWidth` runs, or -1. The rows are in
  /// breadth-first order, so the runs spread the candidates over the graph.
  /// `rate` takes a row and estimates of its m_k and m.m.
  template <class Rate>
  [[nodiscard]] std::vector<Node> shortlist(const Rate& rate) const {
    std::vector<Node> shortlisted(kWidth, -1);
    parallel_tasks(kWidth, [&](std::int64_t run) {
      double best = -HUGE_VAL;
      for (std::int64_t row = rows_ * run / kWidth; row < rows_ * (run + 1) / kWidth; ++row) {
        const double* const samples = &probes_[row * kProbes];
        const double promise = rate(row, std::max(diagonal_[row], 1 / laplacian_.degrees[row]),
                                    std::inner_product(samples, samples + kProbes, samples, 0.0) / kProbes);
        if (promise <= best || std::ranges::count(anchored_, row, &Anchored::row) > 0) continue;
        best = promise;
        shortlisted[run] = static_cast<Node>(row);
      }
    });
    return shortlisted;
  }

  /// Turns columns of the first M into those of the present one.
  void remove_anchored(const std::vector<Node>& shortlisted) {
    std::vector<double> factors;
    for (const auto& [row, column] : anchored_) {
      for (std::int64_t k = 0; k < kWidth; ++k)
        factors.push_back(shortlisted[k] < 0 ? 0 : column[shortlisted[k]] / column[row]);
    }
    parallel_for(rows_, [&](std::int64_t row) {
      for (std::int64_t step = 0; step < std::ssize(anchored_); ++step) {
        const double value = anchored_[step].column[row];
        for (std::int64_t k = 0; k < kWidth; ++k)
          multivector_[row * kWidth + k] -= value * factors[step * kWidth + k];
      }
    });
  }

  [[nodiscard]] std::vector<double> column_squares() const {
    std::vector<double> squares(kWidth);
    for (std::int64_t row = 0; row < rows_; ++row) {
      for (std::int64_t k = 0; k < kWidth; ++k)
        squares[k] += multivector_[row * kWidth + k] * multivector_[row * kWidth + k];
    }
    return squares;
  }

  void anchor(Node chosen, std::int64_t multivector_column) {
    Array<double>& column = anchored_.emplace_back(Anchored{chosen, Array<double>(rows_)}).column;
    const double variance = multivector_[chosen * kWidth + multivector_column];
    const Array<double> at_anchor(&probes_[chosen * kProbes], &probes_[chosen * kProbes] + kProbes);
    parallel_for(rows_, [&](std::int64_t row) {
      column[row] = multivector_[row * kWidth + multivector_column];
      const double factor = column[row] / variance;
      diagonal_[row] -= factor * column[row];
      for (std::int64_t k = 0; k < kProbes; ++k) probes_[row * kProbes + k] -= factor * at_anchor[k];
    });
  }

  Engine& engine_;
  std::size_t part_;
  const Laplacian& laplacian_;
  std::int64_t rows_;
  const BoundOptions& options_;
  std::int64_t planned_columns_;
  Array<double> multivector_;
  Array<double> diagonal_;
  /// M z for random signs z. The mean square of a row estimates m.m.
  Array<double> probes_;
  std::vector<Anchored> anchored_;
};

}  // namespace

std::unique_ptr<AnchorRating> make_sampled_rating(Engine& engine, std::size_t part,
                                                  std::span<const Estimate> diagonal,
                                                  const BoundOptions& options, int steps) {
  const double columns = kProbes + kWidth + std::min<double>(kMostAnchors, steps);
  require_memory(engine.execution(), sizeof(double) * columns * static_cast<double>(diagonal.size()),
                 "rating the anchors", "use a machine with more memory");
  return std::make_unique<SampledRating>(engine, part, diagonal, options, steps);
}

}  // namespace syncbound
