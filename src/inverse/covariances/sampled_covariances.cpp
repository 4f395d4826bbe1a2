#include "inverse/covariances/sampled_covariances.hpp"

#include "base/intervals.hpp"
#include "graph/spread/rows.hpp"
#include "inverse/known/deflation.hpp"

namespace syncbound {
namespace {

/// Beyond these tolerances, the fewest samples usually do better than asked, and the solver's error would
/// show.
constexpr double kLoosestForTotals = 0.03;
constexpr double kLoosestForNodes = 0.15;
/// A limit on memory.
constexpr int kMostBlockModes = 128;

/// Where block Jacobi leaves no mode below this but the free motions, no few modes rule a total. A narrow
/// multivector is enough then.
constexpr double kWithoutLowModes = 0.4;

template <class T>
class Sampler {
 public:
  Sampler(BlockSolver<T>& solver, const BlockSystem& system, const Frames& frames, const FreeRows& rows,
          const BlockLaplacian* whole, const PartRequest& options)
      : solver_(solver),
        frames_(frames),
        rows_(rows),
        options_(options),
        node_tolerance_(options.nodes || whole != nullptr ? options.node_tolerance : HUGE_VAL),
        width_(std::isinf(node_tolerance_) && system.is_jacobi() &&
                       solver.spectrum_floor() > kWithoutLowModes && frames.is_floating()
                   ? kernels::kNarrowWidth
                   : solver.width()),
        least_samples_(width_ < solver.width() ? width_ : kMinSamples),
        b_(solver.backend(), solver.room() * width_),
        x_(solver.backend(), b_.size()),
        modes_(solver,
               width_ < solver.width() ? 0 : std::min(solver.spare_multivectors, kMostBlockModes / width_)),
        sums_(frames, rows.counted, system.inverse_diagonal(), options.covariances, solver.rounding()) {
    if (whole != nullptr) edges_.emplace(*whole, rows, system.inverse_diagonal());
  }

  NodeCovariances run() {
    solver_.set_progress("samples", 0);
    settle_on_first_multivector();
    std::string shortfall;
    for (;; add(solve(nullptr))) {
      if (sums_.samples() < least_samples_) continue;
      const Outlook outlook = look_ahead();
      if (outlook.is_met) break;
      const double needed = std::max(outlook.for_totals, outlook.for_nodes);
      shortfall = reason_to_stop(outlook.is_solved, drawn_, needed, options_.max_samples);
      if (!shortfall.empty()) break;
      if (sums_.samples() >= kFewSamples) options_.foresee(needed - static_cast<double>(sums_.samples()));
      solver_.set_progress("samples", static_cast<double>(sums_.samples()) / needed);
    }
    NodeCovariances result = sums_.finish(static_cast<Node>(rows_.row_of.size()));
    if (edges_) result.edges = edges_->finish(sums_.common_error());
    result.samples = drawn_;
    result.shortfall = solver_.calibration.converged ? shortfall : kStalled;
    if (!options_.nodes && result.shortfall != kStalled) find_suspects(result);
    return result;
  }

  [[nodiscard]] int known_modes() const { return modes_.rank(); }

 private:
  struct Outlook {
    bool is_met;
    bool is_solved;
    /// The samples that each will take.
    double for_totals;
    double for_nodes;
  };

  /// Of the nodes and the edges, as far as they are asked for.
  [[nodiscard]] CovarianceSums::Widths of_each() const {
    const CovarianceSums::Widths nodes = options_.nodes ? sums_.of_nodes() : CovarianceSums::Widths();
    return edges_ ? sums_.widths_of(edges_->shares(), nodes) : nodes;
  }

  [[nodiscard]] Outlook look_ahead() const {
    const auto samples = static_cast<double>(sums_.samples());
    const CovarianceSums::Widths totals = sums_.of_totals();
    const CovarianceSums::Widths nodes = of_each();
    const double left = options_.tolerance - totals.by_solver - sums_.common_error();
    // The interval of few samples is widened, and says little of how many are needed.
    const double plain =
        nodes.whole * std::min(1.0, 2 * std::sqrt(2 / samples) / variance_half_width(sums_.samples()));
    return {totals.whole <= options_.tolerance && nodes.whole <= node_tolerance_,
            left > 0 && nodes.by_solver + sums_.common_error() < node_tolerance_,
            samples * std::pow(totals.by_sampling / left, 2), samples * std::pow(plain / node_tolerance_, 2)};
  }

  SolveReport solve(Scratch<T>* overshot) {
    solver_.matrix().draw_noise(width_, sign_stream(options_.seed, 0, Purpose::nodes, drawn_), b_.data());
    drawn_ += width_;
    const SolveReport report = solver_.solve(width_, b_.data(), x_.data(), accuracy_, overshot);
    return report;
  }

  HostMultiVector on_host(T* multivector, Array<T>& staged) const {
    if (solver_.backend().traits().shares_host_memory) return {multivector, width_};
    staged.resize(x_.size());
    solver_.backend().download(staged.data(), multivector, sizeof(T) * staged.size());
    return {staged.data(), width_};
  }

  /// It overwrites b, and lasts until the next call.
  HostSamples with_means(T* x) {
    solver_.matrix().smooth(width_, 1, x, nullptr, b_.data());
    if (edges_) solver_.matrix().fetch_ghosts(width_, b_.data());
    return {on_host(x, staged_x_), on_host(b_.data(), staged_b_)};
  }

  /// Taking the known modes out of the solution, and not the noise, takes the solver's error in them out too.
  HostSamples without_modes(T* x) {
    modes_.project_modes(x);
    return with_means(x);
  }

  HostSamples add(const SolveReport& report) {
    const HostSamples samples = without_modes(x_.data());
    sums_.add(samples);
    if (edges_) edges_->add(samples);
    // The error of a solve that stalled may all lie in one low mode, whose energy is 1.
    if (!report.converged) sums_.add_common_error(2 * std::sqrt(std::ranges::max(report.errors)));
    return samples;
  }

  /// The first multivector decides how all are drawn: how accurately, and with which modes known. It is drawn
  /// again until that is settled.
  void settle_on_first_multivector() {
    // The solver's error adds to the half-width of a total, and in quadrature to that of a node.
    const double for_totals = std::min(options_.tolerance, kLoosestForTotals) / 2;
    const double for_nodes =
        std::isinf(node_tolerance_) ? HUGE_VAL : std::min(node_tolerance_, kLoosestForNodes) / 2;
    const double error = std::min(for_totals, for_nodes / 10);
    // A first guess. What is left of the error lies in the modes that the preconditioner serves worst.
    accuracy_ = {.energy_error = std::pow(3 * std::max(solver_.spectrum_floor(), 0.05) * error, 2),
                 .max_iterations = options_.max_iterations,
                 .absolute_error = error * error / 4,
                 .with_true_energies = false};
    for (bool can_learn = true;;) {
      Scratch<T> overshot{};
      const SolveReport report = solve(&overshot);
      const HostSamples stretched = without_modes(report.is_certain ? x_.data() : overshot.get());
      sums_.restart(stretched);
      if (edges_) edges_->restart(stretched);
      overshot.reset();
      const HostSamples samples = add(report);
      if (!report.converged) return;
      accuracy_.least_iterations = report.iterations;
      const double excess =
          std::max(sums_.of_totals().by_solver / for_totals, of_each().by_solver / for_nodes);
      const Outlook outlook = look_ahead_for(for_totals);
      if (can_learn && modes_.can_grow() && drawn_ < options_.max_samples) {
        // Modes cost a solve and these samples. They are assumed to cut the variance of a total as on a flat
        // graph.
        const double worth = 3.0 * width_;
        const std::optional<Frame> frame =
            outlook.for_nodes > worth ? sums_.frame_with_common_modes() : std::nullopt;
        const double saved = std::min(outlook.for_totals * width_ / (modes_.rank() + width_),
                                      outlook.for_totals - outlook.for_nodes);
        if (frame || saved > worth) {
          options_.foresee(2 * worth);
          can_learn = learn_modes(samples, frame);
          accuracy_.least_iterations = 0;
          continue;
        }
      }
      if (excess > 1 && !report.is_certain && std::isfinite(excess)) {
        // The error goes with the root of its energy. This aims at half of what is allowed.
        accuracy_.energy_error /= 4 * excess * excess;
        ++accuracy_.least_iterations;
        drawn_ -= width_;
        continue;
      }
      if (report.is_certain) accuracy_.energy_error = 0;
      return;
    }
  }

  /// Before the solver's error is settled, it is taken to be what is allowed.
  [[nodiscard]] Outlook look_ahead_for(double solver_error) const {
    Outlook outlook = look_ahead();
    outlook.for_totals = static_cast<double>(sums_.samples()) *
                         std::pow(sums_.of_totals().by_sampling / (options_.tolerance - solver_error / 2), 2);
    return outlook;
  }

  void send_loads() {
    if (!staged_b_.empty()) b_.upload(staged_b_);
  }

  /// Returns whether it found any.
  bool learn_modes(const HostSamples& samples, std::optional<Frame> of_nodes) {
    // A mode can have hundreds of times the variance of the rest.
    constexpr double kEnergyError = 1e-4;
    sums_.write_loads(samples, of_nodes);
    send_loads();
    const int known = modes_.rank();
    modes_.grow(b_.data(), x_.data(), options_.max_iterations, kEnergyError);
    if (modes_.rank() == known) return false;
    const HostSamples added = with_means(modes_.multivectors().back().data());
    sums_.add_known(added);
    if (edges_) edges_->add_known(added);
    return true;
  }

  /// The largest of many rough estimates is too high, so those nodes are solved for.
  void find_suspects(NodeCovariances& result) {
    const Axes& axes = frames_.axes();
    const int together = width_ / axes.rotations();
    const auto count = ceil_div(std::max(1, options_.worst_nodes), together) * together;
    const auto guess = [&](Node node) { return result.aligned_variances(node).tail<3>().sum(); };
    const auto highest = [&](const Array<Node>& among) {
      std::vector<Node> some(std::min(std::ssize(among), count));
      std::ranges::partial_sort_copy(among, some, std::greater(), guess, guess);
      return some;
    };
    Array<Node> open = indices_where(rows_.pattern->rows(), [&](Node row) {
      return rows_.counted[row] != 0 && frames_.is_determined(rows_.nodes[row], 1) &&
             guess(rows_.nodes[row]) > 0;
    });
    for (Node& row : open) row = rows_.nodes[row];
    const std::vector<Node> nodes = highest(solver_.owners().gather(highest(open)));
    // Sixteen samples give under a third of the sampled part once in 200 times.
    if (nodes.empty() || (options_.worst_nodes == 0 && 3 * guess(nodes.front()) < options_.weak_variance))
      return;
    for (std::size_t first = 0; first < nodes.size(); first += together) {
      const std::span some =
          std::span(nodes).subspan(first, std::min<std::size_t>(together, nodes.size() - first));
      solver_.backend().clear(b_.data(), sizeof(T) * b_.size());
      const HostMultiVector loads = on_host(b_.data(), staged_b_);
      for (int column = 0; column < std::ssize(some) * axes.rotations(); ++column) {
        if (!rows_.has(some[column / axes.rotations()])) continue;
        const Node row = rows_.row_of[some[column / axes.rotations()]];
        Quad quad = loads.load(axes, row, column / 4);
        quad(column % 4, 5 - column % axes.rotations()) = 1;
        loads.store(axes, row, column / 4, quad);
      }
      frames_.balance(Frame::aligned, loads);
      send_loads();
      // An angle is then good to 0.5%, and the summary shows three digits.
      const SolveReport report = solver_.solve(
          width_, b_.data(), x_.data(), {.energy_error = 0.01, .max_iterations = options_.max_iterations});
      for (int k = 0; k < std::ssize(some); ++k) {
        const auto sum = [&](const std::vector<double>& columns) {
          const auto own = columns.begin() + k * axes.rotations();
          return std::accumulate(own, own + axes.rotations(), 0.0);
        };
        result.suspects.push_back({some[k], {sum(report.energies), sum(report.errors)}});
      }
    }
  }

  BlockSolver<T>& solver_;
  const Frames& frames_;
  const FreeRows& rows_;
  const PartRequest& options_;
  /// Infinite where only the totals are asked for.
  double node_tolerance_;
  int width_;
  std::int64_t least_samples_;
  DeviceArray<T> b_;
  DeviceArray<T> x_;
  Array<T> staged_b_;
  Array<T> staged_x_;
  Deflation<T> modes_;
  CovarianceSums sums_;
  std::optional<EdgeSums> edges_;
  Accuracy accuracy_;
  /// With those that were dropped, since modes that were learned from them fit them too well.
  std::int64_t drawn_ = 0;
};

}  // namespace

template <class T>
NodeCovariances sample_covariances(BlockSolver<T>& solver, const BlockSystem& system, const Frames& frames,
                                   const FreeRows& rows, const BlockLaplacian* whole,
                                   const PartRequest& options, std::string& description) {
  Sampler<T> sampler(solver, system, frames, rows, whole, options);
  NodeCovariances result = sampler.run();
  description = fmt::format("{} samples by conjugate gradients ({}, {} precision), {} modes known exactly",
                            result.samples, system.description(), sizeof(T) == 4 ? "single" : "double",
                            sampler.known_modes());
  if (rows.pattern->halo) description += describe_shares(*rows.pattern, solver.calibration.iterations);
  return result;
}

template NodeCovariances sample_covariances(BlockSolver<float>&, const BlockSystem&, const Frames&,
                                            const FreeRows&, const BlockLaplacian*, const PartRequest&,
                                            std::string&);
template NodeCovariances sample_covariances(BlockSolver<double>&, const BlockSystem&, const Frames&,
                                            const FreeRows&, const BlockLaplacian*, const PartRequest&,
                                            std::string&);

}  // namespace syncbound
