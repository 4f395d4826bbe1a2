#include <queue>

#include "analysis/estimators/estimators.hpp"

namespace syncbound::estimators {
namespace {

/// Two votes for a node that agree close a cycle, and a short one, since both come from the rim of what has
/// been placed. Outliers seldom agree, so growth goes around them.
class Growth {
 public:
  Growth(const Task& task, std::span<const double> favour)
      : task_(task),
        favour_(favour),
        rotations_(task.scene.node_count, Rotation::Identity()),
        is_placed_(task.scene.node_count),
        ballots_(task.scene.node_count) {}

  std::vector<Rotation> run(Node seed) {
    place(seed);
    while (!queue_.empty()) {
      const Claim claim = queue_.top();
      queue_.pop();
      const Ballot& ballot = ballots_[claim.node];
      if (is_placed_[claim.node] || claim.margin != ballot.margin) continue;
      rotations_[claim.node] = std::ranges::max_element(ballot.options, {}, &Option::score)->rotation;
      place(claim.node);
    }
    return std::move(rotations_);
  }

 private:
  /// The mean of votes that agree.
  struct Option {
    Rotation rotation;
    double kappa;
    /// The log-odds that they are inliers.
    double score;
  };
  struct Ballot {
    std::vector<Option> options;
    double margin = -HUGE_VAL;
  };
  struct Claim {
    double margin;
    /// Falls with time, so that equal claims are taken breadth first.
    std::int64_t seniority;
    Node node;

    bool operator<(const Claim& other) const {
      return std::pair{margin, seniority} < std::pair{other.margin, other.seniority};
    }
  };

  void place(Node node) {
    constexpr Node kNodesPerPause = 4096;
    if (++placed_ % kNodesPerPause == 0) task_.pause();
    is_placed_[node] = true;
    discard(ballots_[node].options);
    for (const Incidence::End& end : task_.incidence.at(node)) {
      if (is_placed_[end.other]) continue;
      vote(ballots_[end.other].options, end.link, end.carry(task_.measured, rotations_[node]));
      tally(end.other);
    }
  }

  void vote(std::vector<Option>& options, std::int64_t index, const Rotation& rotation) const {
    // Log-odds that stand for an inlier probability of 1.
    constexpr double kCertain = 30;
    // The voter's own error adds about half the variance of a measurement.
    constexpr double kBlur = 1.5;
    const Link& link = task_.scene.links[index];
    const double bonus = favour_.empty() ? 0 : favour_[index];
    const double prior = link.inlier < 1 ? std::log(link.inlier / (1 - link.inlier)) : kCertain;
    const double peak = link.inlier < 1 ? link.log_odds : 2 * kCertain;
    const double kappa = link.kappa / kBlur;
    Option* best = nullptr;
    double most = 0;
    for (Option& option : options) {
      const double joint = kappa * option.kappa / (kappa + option.kappa);
      double gain = peak - joint * trace_deficit(option.rotation.conjugate() * rotation);
      if (gain > most) gain += task_.scene.axes() * std::log(joint / link.kappa) / 2;
      if (gain > most) std::tie(best, most) = std::pair{&option, gain};
    }
    if (best != nullptr) {
      best->kappa += kappa;
      best->rotation = best->rotation.slerp(kappa / best->kappa, rotation).normalized();
      best->score += most + bonus;
      return;
    }
    // Enough for one inlier in thirty, and a limit on the work at a hub.
    constexpr std::size_t kMostOptions = 64;
    if (options.size() == kMostOptions) options.erase(std::ranges::min_element(options, {}, &Option::score));
    options.push_back({rotation, kappa, prior + bonus});
  }

  /// The best option's lead over the next, and over the chance that none is right.
  void tally(Node node) {
    Ballot& ballot = ballots_[node];
    double first = -HUGE_VAL;
    double second = 0;
    for (const Option& option : ballot.options) {
      second = std::max(second, std::min(first, option.score));
      first = std::max(first, option.score);
    }
    if (std::exchange(ballot.margin, first - second) != first - second)
      queue_.push({ballot.margin, --clock_, node});
  }

  const Task& task_;
  std::span<const double> favour_;
  std::vector<Rotation> rotations_;
  std::vector<bool> is_placed_;
  std::vector<Ballot> ballots_;
  std::priority_queue<Claim> queue_;
  std::int64_t clock_ = 0;
  Node placed_ = 0;
};

}  // namespace

std::vector<Rotation> grow_by_votes(const Task& task, Node seed, std::span<const double> favour) {
  return Growth(task, favour).run(seed);
}

}  // namespace syncbound::estimators
