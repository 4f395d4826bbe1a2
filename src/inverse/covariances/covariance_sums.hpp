#pragma once

#include "inverse/covariances/frames.hpp"
#include "inverse/covariances/node_covariances.hpp"

namespace syncbound {

/// Solutions x for noise of covariance H, and the mean D^-1 A x of each node's neighbours.
struct HostSamples {
  HostMultiVector x;
  HostMultiVector means;
};

/// The sums of the variances of a position, and of a rotation.
inline std::array<double, 2> traces_of(const Matrix6& m) {
  return {m.diagonal().head<3>().sum(), m.diagonal().tail<3>().sum()};
}

/// The estimates of all nodes so far, as a known part and a mean of squares. An interval has the three parts
/// that it has in Variances.
class CovarianceSums {
 public:
  /// The totals are over the rows that are `counted`. The arguments must outlive the sums.
  CovarianceSums(const Frames& frames, std::span<const char> counted,
                 std::span<const double> inverse_diagonal, bool with_held, double rounding);

  /// For modes V with V' H V = I, which the samples must then lack.
  void add_known(const HostSamples& modes);
  /// Starts afresh from the known part. `overshot` is Solution::overshot, and the next samples must be that
  /// solution.
  void restart(const HostSamples& overshot);
  void add(const HostSamples& samples);
  void add_common_error(double share) { common_error_ = std::max(common_error_, share); }

  /// Relative half-widths, of whichever part and frame has the largest.
  struct Widths {
    double whole = 0;
    double by_solver = 0;
    double by_sampling = 0;
  };
  /// Their root mean square over the nodes.
  [[nodiscard]] Widths of_nodes() const;
  [[nodiscard]] Widths of_totals() const;
  /// For each part: how many estimates a task has, and their squared shares of sampling and of the solver.
  using Shares = Eigen::Matrix<double, 3, 2>;
  /// The greater of `widths` and those of such estimates.
  [[nodiscard]] Widths widths_of(std::span<const Shares> tasks, Widths widths) const;
  [[nodiscard]] std::int64_t samples() const { return std::ssize(totals_[0]); }
  [[nodiscard]] double common_error() const { return common_error_; }

  /// A frame in which a few modes move most nodes at once, by the first samples. Its estimates then err
  /// together.
  [[nodiscard]] std::optional<Frame> frame_with_common_modes() const;
  /// Overwrites the means with loads whose solutions are rich in the modes that matter most: to the nodes in
  /// a frame, or without one to the totals.
  void write_loads(const HostSamples& samples, std::optional<Frame> of_nodes) const;

  /// Without the suspects. `node_count` includes the anchors. Every rank gets all nodes.
  [[nodiscard]] NodeCovariances finish(Node node_count) const;

 private:
  using Columns = Eigen::Matrix<double, kernels::kMaxWidth, 1>;

  struct FrameSums {
    Frame frame;
    /// Packed, by row.
    Array<double> known;
    Array<double> squares = {};
    /// For each row and part: the overshot squares, and then the solver's error.
    Array<std::array<double, 2>> solver_errors = {};
    /// The share of the variance that the first samples have in common.
    double common_share = 0;
  };
  struct NodePart {
    double value;
    double spread;
  };
  /// For each part and each sample, the sums over the nodes of the squares, and of those over the node's
  /// variance.
  struct Tally {
    std::array<Columns, 2> plain{Columns::Zero(), Columns::Zero()};
    std::array<Columns, 2> scaled{Columns::Zero(), Columns::Zero()};
  };

  [[nodiscard]] Matrix6 at(const Array<double>& packed, std::int64_t row) const {
    return axes_.unpack(&packed[row * axes_.triangle()]);
  }
  [[nodiscard]] bool is_open(std::int64_t row, int part) const {
    return counted_[row] != 0 && frames_.is_determined(frames_.nodes()[row], part);
  }
  /// The sum of a part's variances, and the size of its sampled covariance, by which that errs.
  [[nodiscard]] std::array<NodePart, 2> estimate_at(const FrameSums& sums, std::int64_t row) const;
  [[nodiscard]] Estimate total(int part) const;
  /// Calls take(row, the sum of the remainders' outer products), which gives the variance of each part.
  Tally scan(Frame frame, const HostSamples& samples,
             const std::function<std::array<double, 2>(std::int64_t, const Matrix6&)>& take) const;

  const Frames& frames_;
  std::span<const char> counted_;
  Axes axes_;
  double rounding_;
  double common_error_;
  std::vector<FrameSums> sums_;
  /// For each part: the known total, that of each sample, and the solver's error in their mean.
  std::array<double, 2> known_totals_{};
  std::array<std::vector<double>, 2> totals_;
  std::array<double, 2> total_errors_{};
  Tally overshot_;
};

}  // namespace syncbound
