#pragma once

#include "analysis/fit/poses/probe.hpp"

// Growing the set of accepted measurements from those that are surest. A false closure is judged only when
// the true ones have stiffened the map, and never enters a factor, which it would fill in.
namespace syncbound::fitting {

/// A set of accepted rows, and what follows from it.
struct PoseSolution {
  Array<char> is_accepted;
  std::vector<Pose> poses;
  Scales scales{1, 1};
  /// The degrees of freedom behind each scale.
  Eigen::Array2d redundancy = Eigen::Array2d::Zero();
  /// How far chi-squared is above the number of conditions that the accepted rows set.
  double strain = 0;
  /// The probability that a row which is not protected is true.
  double inlier = 0.5;
  /// By row, against all other accepted ones.
  std::vector<Check> checks = {};
  Array<double> evidence = {};
  bool converged = true;
};

struct PoseTask {
  const MatrixGraph& graph;
  /// Rows that are always accepted.
  std::span<const char> is_protected;
  /// Rows that repeat another, and are never accepted.
  std::span<const char> is_copy;
  std::optional<double> inlier;
  std::uint64_t seed;
  DeviceChoice& devices;
  const Execution& execution;
};

class Growth {
 public:
  /// It learns the scale, and which rows agree, from the start. That must be near the optimum of its accepted
  /// rows.
  Growth(const PoseTask& task, PoseSolution start);

  /// With `forced`, that row is accepted first and for good, and the scales stay as they are. It then gives
  /// up where the strain passes what chance explains.
  PoseSolution run(std::optional<std::int64_t> forced = {});

  /// The rows that close a cycle with this one, as far as it was looked for, and the evidence against the
  /// start alone.
  [[nodiscard]] std::span<const std::int64_t> allies_of(std::int64_t row) const { return allies_[row]; }
  [[nodiscard]] double first_evidence(std::int64_t row) const { return start_.evidence[row]; }
  /// The log odds of a row's being true.
  [[nodiscard]] double odds_of(const PoseSolution& solution, std::int64_t row) const;

 private:
  struct RowPair {
    std::int64_t one;
    std::int64_t other;
    Check check;
  };

  [[nodiscard]] bool is_open(std::int64_t row) const {
    return task_.is_protected[row] == 0 && task_.is_copy[row] == 0;
  }
  /// Calls use(probe) near the optimum of the accepted rows, with all rows checked, and then takes the
  /// probe's step.
  void examine(const std::function<void(const Probe&)>& use);
  /// Checks each of these rows against those that are nearest to it in the order of the nodes.
  [[nodiscard]] std::vector<RowPair> check_pairs(const Probe& probe, Array<std::int64_t> rows) const;
  void note_allies(std::span<const RowPair> pairs, double scale);
  /// These return whether they changed anything.
  bool prune();
  bool admit();
  bool join(const Probe& probe);
  bool learn_inlier();
  /// Returns the largest change of a logarithm.
  double learn_scales();
  void learn_tails();

  const PoseTask& task_;
  const MatrixGraph& graph_;
  PoseSolution start_;
  PoseSolution now_;
  Evidence weigh_;
  std::vector<std::vector<std::int64_t>> allies_;
  std::optional<std::int64_t> forced_;
  /// How often each row has been dropped.
  Array<char> strikes_;
  Eigen::Array2d squares_ = Eigen::Array2d::Zero();
  double gain_ = 0;
  /// Whether a round has found nothing more to accept.
  bool has_stalled_ = false;
};

}  // namespace syncbound::fitting
