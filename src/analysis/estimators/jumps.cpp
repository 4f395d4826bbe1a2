#include "analysis/estimators/likelihood.hpp"
#include "graph/disjoint_sets.hpp"

namespace syncbound::estimators {
namespace {

/// In nats. Smaller gains are ties, or within reach of a climb.
constexpr double kLeastJump = 1;

double link_cost(const Task& task, std::int64_t link, double deficit) {
  return mixed_penalty(task.scene.links[link], task.scene.outlier_kappa, deficit).cost;
}

/// The best other place for a node, with its neighbours held, and how much likelier that is, in nats.
struct Seat {
  Rotation rotation = Rotation::Identity();
  double gain = -HUGE_VAL;
};

/// It is looked for where the links point that the node rejects.
Seat rival_seat(const Task& task, std::span<const Rotation> rotations, std::int64_t node,
                std::vector<Rotation>& votes) {
  const std::span ends = task.incidence.at(node);
  votes.clear();
  for (const Incidence::End& end : ends) votes.push_back(end.fetch(task.measured, rotations[end.other]));
  const auto penalty = [&](std::size_t k, const Rotation& seat) {
    return mixed_penalty(task.scene.links[ends[k].link], task.scene.outlier_kappa,
                         trace_deficit(seat.conjugate() * votes[k]));
  };
  // Gives the cost of a seat, and moves it to the mean of the votes that it believes.
  const auto settle = [&](Rotation& seat) {
    Eigen::Vector4d sum = 1e-100 * seat.coeffs();
    double cost = 0;
    for (std::size_t k = 0; k < ends.size(); ++k) {
      const Mixed mixed = penalty(k, seat);
      cost += mixed.cost;
      sum += std::copysign(mixed.slope, seat.dot(votes[k])) * votes[k].coeffs();
    }
    seat.coeffs() = sum.normalized();
    return cost;
  };
  Rotation present = rotations[node];
  const double present_cost = settle(present);
  Seat best;
  // The search ends once it has all but surely tried an inlier, which limits the work at a hub.
  double inliers_left = 16;
  for (std::size_t k = 0; k < ends.size() && inliers_left > 0; ++k) {
    const Link& link = task.scene.links[ends[k].link];
    if (penalty(k, rotations[node]).inlier > 0.5) continue;
    inliers_left -= std::max(link.inlier, 0.05);
    Rotation seat = votes[k];
    settle(seat);
    const double gain = present_cost - settle(seat);
    // Three standard deviations of a measurement.
    constexpr double kElsewhere = 4.5;
    const bool is_elsewhere = link.kappa * trace_deficit(seat.conjugate() * present) > kElsewhere;
    if (gain > best.gain && (is_elsewhere || gain > kLeastJump)) best = {seat, gain};
  }
  return best;
}

/// Marks the nodes whose rival seats gain more than this.
Array<char> nodes_with_rivals(const Task& task, std::span<const Rotation> rotations,
                              std::span<const double> shares, double least_gain) {
  PerThread<std::vector<Rotation>> votes;
  Array<char> has_rival(task.scene.node_count);
  const auto examine = [&](std::int64_t node) {
    double believed = 0;
    double expected = 0;
    for (const Incidence::End& end : task.incidence.at(node)) {
      believed += shares[end.link];
      expected += task.scene.links[end.link].inlier;
    }
    // No other seat can beat one with most of the votes, or with about as many as there should be inliers.
    const bool is_safe = believed > std::min(0.6 * static_cast<double>(task.incidence.at(node).size()),
                                             std::max(6.0, 0.85 * expected));
    has_rival[node] =
        static_cast<char>(!is_safe && rival_seat(task, rotations, node, votes.local()).gain > least_gain);
  };
  parallel_for(task.scene.node_count, examine, 1 + task.incidence.grain() / 16);
  return has_rival;
}

/// The blocks of the links that are believed, and their sizes.
struct Blocks {
  Array<Node> of;
  std::vector<Node> sizes;

  Blocks(const Task& task, std::span<const double> shares)
      : of(confirmed_blocks(
            task.scene, task.incidence,
            tabulate<char>(task.link_count(), [&](std::int64_t k) { return shares[k] > 0.5; }))),
        sizes(std::ranges::max(of) + 1) {
    for (const Node block : of) ++sizes[block];
  }
};

bool reseat_nodes(const Task& task, std::span<const double> shares, std::vector<Rotation>& rotations) {
  Array<char> is_due = nodes_with_rivals(task, rotations, shares, kLeastJump);
  std::vector<Rotation> votes;
  // One at a time, since a move changes what is best for the neighbours.
  const Array<Node> first =
      indices_where(task.scene.node_count, [&](std::int64_t node) { return is_due[node] != 0; });
  std::vector<Node> due(first.begin(), first.end());
  for (std::size_t head = 0; head < due.size(); ++head) {
    const Node node = due[head];
    is_due[node] = 0;
    const Seat seat = rival_seat(task, rotations, node, votes);
    if (seat.gain <= kLeastJump) continue;
    rotations[node] = seat.rotation;
    for (const Incidence::End& end : task.incidence.at(node)) {
      if (shares[end.link] > 0.5 && std::exchange(is_due[end.other], 1) == 0) due.push_back(end.other);
    }
  }
  return !due.empty();
}

/// Lets the blocks vote as nodes do. That mends a region which was joined by an outlier.
bool realign_blocks(const Task& task, std::span<const double> shares, std::vector<Rotation>& rotations) {
  const Blocks found(task, shares);
  const Array<Node>& blocks = found.of;
  const std::vector<Node>& sizes = found.sizes;
  Scene quotient{.dim = task.scene.dim, .node_count = static_cast<Node>(sizes.size())};
  std::vector<std::int64_t> origins;
  std::vector<Rotation> misfits;
  std::vector<double> favour;
  for (std::int64_t index = 0; index < task.link_count(); ++index) {
    Link link = task.scene.links[index];
    if (blocks[link.source] == blocks[link.target]) continue;
    origins.push_back(index);
    misfits.push_back(misfit(link, task.measured[index], rotations));
    // A tie leaves things as they are.
    favour.push_back(0.1 * shares[index]);
    std::tie(link.source, link.target) = std::pair{blocks[link.source], blocks[link.target]};
    quotient.links.push_back(link);
  }
  if (quotient.links.size() <= static_cast<std::size_t>(quotient.node_count)) return false;
  const Incidence incidence(quotient);
  const Task coarse{quotient, incidence, misfits, task.max_iterations, task.pause};
  const std::vector<Rotation> turns =
      grow_by_votes(coarse, static_cast<Node>(std::ranges::max_element(sizes) - sizes.begin()), favour);
  const double gain = parallel_sum(coarse.link_count(), [&](std::int64_t k) {
    return link_cost(task, origins[k], trace_deficit(misfits[k])) -
           link_cost(task, origins[k], coarse.deficit(k, turns));
  });
  if (gain < kLeastJump) return false;
  parallel_for(task.scene.node_count, [&](std::int64_t node) { rotations[node] *= turns[blocks[node]]; });
  return true;
}

}  // namespace

bool jump(const Task& task, std::vector<Rotation>& rotations) {
  if (!task.scene.has_outliers()) return false;
  Array<double> shares = inlier_shares(task, rotations);
  const bool has_realigned = realign_blocks(task, shares, rotations);
  if (has_realigned) shares = inlier_shares(task, rotations);
  return reseat_nodes(task, shares, rotations) || has_realigned;
}

Array<double> rival_errors(const Task& task, std::span<const Rotation> rotations) {
  constexpr double kNegligible = -12;
  const Array<char> has_rival =
      nodes_with_rivals(task, rotations, inlier_shares(task, rotations), kNegligible);
  PerThread<std::vector<Rotation>> votes;
  return tabulate<double>(task.scene.node_count, [&](std::int64_t node) {
    if (has_rival[node] == 0) return 0.0;
    const Seat seat = rival_seat(task, rotations, node, votes.local());
    return std::pow(seat.rotation.angularDistance(rotations[node]), 2) / (1 + std::exp(-seat.gain));
  });
}

Array<Node> contested_nodes(const Task& task, std::span<const Rotation> rotations) {
  // Odds of one to twenty.
  constexpr double kPlausible = -3;
  const Array<double> shares = inlier_shares(task, rotations);
  Array<char> is_contested = nodes_with_rivals(task, rotations, shares, kPlausible);
  // A rejected link between blocks could take the place of a bridge between them, unless that is certain.
  const Blocks blocks(task, shares);
  const auto size_at = [&](Node node) { return blocks.sizes[blocks.of[node]]; };
  DisjointSets certain(blocks.sizes.size());
  for (const Link& link : task.scene.links) {
    if (link.inlier == 1) certain.join(blocks.of[link.source], blocks.of[link.target]);
  }
  for (std::int64_t index = 0; index < task.link_count(); ++index) {
    const Link& link = task.scene.links[index];
    if (shares[index] <= 0.5 && certain.find(blocks.of[link.source]) != certain.find(blocks.of[link.target]))
      is_contested[std::ranges::min(link.source, link.target, {}, size_at)] = 1;
  }
  return indices_where(task.scene.node_count, [&](std::int64_t node) { return is_contested[node] != 0; });
}

}  // namespace syncbound::estimators
