#pragma once

#include "cluster/partition/modes.hpp"

namespace syncbound::partition {

/// The system of a part of which each rank holds a share. Its sums have no edges.
class SpreadSystem final : public System {
 public:
  /// The job and the part must outlive it.
  SpreadSystem(const Job& job, const SpreadPart& part, const BoundOptions& options);

  [[nodiscard]] const CheckedSolver& solver() const { return solver_; }
  /// Says what the nodes in impulses() are: for each, its row on this rank, or -1 if it is on another.
  void name_rows(std::vector<Node> rows) { named_rows_ = std::move(rows); }

  [[nodiscard]] int width() const override { return kWidth; }
  void set_progress(std::string_view stage, double fraction) override {
    solver_.set_progress(stage, fraction);
  }

  MultiVectorPtr draw(Probe probe, std::int64_t first_sample) override;
  MultiVectorPtr impulses(std::span<const NodePair> pairs) override;
  Solution solve(const MultiVector& b, const Accuracy& accuracy) override;
  [[nodiscard]] double rounding() const override { return solver_.rounding(); }
  MultiVectorPtr shared(int /*owner*/, MultiVectorPtr multivector) override { return multivector; }

  std::vector<double> products(const MultiVector& x) override;
  double mean(double sum, std::int64_t count) override;
  void scale_rows(MultiVector& x, std::span<const double> factors) override;
  MultiVectorPtr diagonal_samples(const MultiVector& x, std::int64_t first_sample) override;
  std::unique_ptr<VarianceSums> start_sums(const BoundOptions& options) override;
  double guess_sampled_share(const BoundOptions& /*options*/) override { return 1; }

  void remove_known(MultiVector& x) override { modes_.project(static_cast<Columns&>(x)); }
  [[nodiscard]] double known_trace() const override { return modes_.trace(); }
  [[nodiscard]] int known_modes() const override { return modes_.rank(); }
  [[nodiscard]] bool can_learn_modes() const override { return can_learn_; }
  bool learn_modes(MultiVector& x) override;

 private:
  [[nodiscard]] bool has_room_for_modes() const;
  [[nodiscard]] MultiVectorPtr centered(Columns multivector) const;

  const Job& job_;
  const SpreadPart& part_;
  BoundOptions options_;
  SpreadLaplacian laplacian_;
  CheckedSolver solver_;
  Modes modes_;
  bool can_learn_;
  std::vector<Node> named_rows_;
};

}  // namespace syncbound::partition
