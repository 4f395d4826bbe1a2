#include "analysis/fit/results/frame.hpp"

#include "analysis/estimators/descent.hpp"
#include "analysis/fit/left_out.hpp"

namespace syncbound::fitting {
namespace {

/// For each node, its last pose that the graph's dimension allows, or null.
std::vector<const NodePose*> by_node(const Measurements& graph, std::span<const NodePose> poses) {
  std::vector<const NodePose*> found(graph.node_count);
  for (const NodePose& pose : poses) {
    if (graph.dim == 3 || is_planar(pose.rotation)) found[pose.node] = &pose;
  }
  return found;
}

std::optional<Position> position_of(const NodePose* pose) {
  return pose != nullptr && pose->position ? std::optional(Position(pose->position->data())) : std::nullopt;
}

}  // namespace

Frame::Frame(const Measurements& graph, const Survey& survey)
    : survey_(survey), component_of_(survey.scene.node_count) {
  const std::vector<const NodePose*> vertices = by_node(graph, graph.poses);
  const std::vector<const NodePose*> priors = by_node(graph, graph.prior_poses);
  struct Claim {
    Node node;
    const NodePose* pose;
    double kappa;
  };
  std::vector<Claim> claims;
  std::vector<bool> is_anchor(graph.node_count);
  for (const Node node : graph.anchors) {
    if (!is_anchor[node]) claims.push_back({node, vertices[node], HUGE_VAL});
    is_anchor[node] = true;
  }
  for (const auto& [node, kappa] : graph.soft_anchors) {
    if (!is_anchor[node] && kappa > 0) claims.push_back({node, priors[node], kappa});
  }
  std::erase_if(claims, [&](const Claim& claim) { return survey.places[claim.node] < 0; });
  std::ranges::stable_partition(claims, [](const Claim& claim) { return claim.pose != nullptr; });

  std::vector<Node> numbers(graph.node_count, -1);
  std::vector<Tie> others;
  const auto tie = [&](const Claim& claim) {
    Tie own{.place = survey.places[claim.node]};
    if (claim.pose != nullptr)
      own = {own.place, to_rotation(claim.pose->rotation).conjugate(), position_of(claim.pose), claim.kappa};
    Node& number = numbers[survey.components[claim.node]];
    lacks_rotations_ = lacks_rotations_ || (claim.pose == nullptr && (number >= 0 || claim.kappa < HUGE_VAL));
    if (number >= 0 && claim.pose != nullptr) others.push_back(own);
    if (number >= 0) return;
    number = static_cast<Node>(ties_.size());
    const NodePose* const vertex = claim.pose == nullptr ? vertices[claim.node] : nullptr;
    if (vertex != nullptr) own.position = position_of(vertex);
    to_input_.push_back(vertex != nullptr ? to_rotation(vertex->rotation) : Rotation::Identity());
    ties_.push_back(own);
  };
  std::ranges::for_each(claims, tie);
  for (Node node = 0; node < graph.node_count; ++node) {
    if (survey.places[node] < 0) continue;
    if (numbers[survey.components[node]] < 0) tie({node, nullptr, HUGE_VAL});
    component_of_[survey.places[node]] = numbers[survey.components[node]];
  }
  ties_.insert(ties_.end(), others.begin(), others.end());
}

Frame::Tied Frame::tie_down(std::span<const double> weights, std::span<const Tie> ties) const {
  // A known node gives way by this share of what its links would make of it.
  constexpr double kSlack = 1e-8;
  Tied tied{survey_.scene, {weights.begin(), weights.end()}};
  const Node world = tied.scene.node_count++;
  std::vector<double> degrees(world, 0);
  for (std::size_t k = 0; k < weights.size(); ++k) {
    degrees[tied.scene.links[k].source] += weights[k];
    degrees[tied.scene.links[k].target] += weights[k];
  }
  for (const Tie& tie : ties) {
    tied.scene.links.push_back({tie.place, world, 1, 1, 1});
    tied.weights.push_back(tie.kappa < HUGE_VAL ? tie.kappa : degrees[tie.place] / kSlack);
  }
  return tied;
}

double Frame::hold(const estimators::Task& task, const std::function<Array<double>()>& slopes,
                   std::vector<Rotation>& rotations, bool& converged) const {
  std::vector<Rotation> turns;
  for (const Tie& origin : std::span(ties_).first(to_input_.size()))
    turns.push_back(rotations[origin.place].conjugate() * origin.rotation);
  parallel_for(std::ssize(rotations),
               [&](std::int64_t place) { rotations[place] *= turns[component_of_[place]]; });
  const auto pin = [&](bool with_priors) {
    for (const Tie& tie : ties_) {
      if (with_priors || tie.kappa == HUGE_VAL) rotations[tie.place] = tie.rotation;
    }
  };
  if (further_ties() == 0) {
    pin(true);
    return 0;
  }

  Array<double> pulls = slopes();
  // The preconditioner needs a weight on every link, also on one that is rejected or made up.
  const Array<double> weights = tabulate<double>(task.link_count(), [&](std::int64_t k) {
    if (survey_.rows[k] < 0) pulls[k] = 0;
    return std::max(pulls[k], kRejectedShare * task.scene.links[k].kappa);
  });
  const double free_cost =
      parallel_sum(task.link_count(), [&](std::int64_t k) { return pulls[k] * task.deficit(k, rotations); });
  Tied tied = tie_down(weights, ties_);
  pulls.insert(pulls.end(), tied.weights.begin() + task.link_count(), tied.weights.end());
  for (double& weight : tied.weights) weight *= task.scene.axes();
  std::vector<Rotation> measured = survey_.measured;
  for (const Tie& tie : ties_) measured.push_back(tie.rotation);
  pin(false);
  rotations.push_back(Rotation::Identity());

  const estimators::Incidence incidence(tied.scene);
  estimators::LaplacianInverse inverse(tied.scene, tied.weights);
  const estimators::Recovered held = descend(
      {tied.scene, incidence, measured, task.max_iterations, task.pause},
      [&](std::int64_t k, double deficit) { return estimators::Penalty{pulls[k] * deficit, pulls[k]}; },
      inverse, rotations, 1e-6);
  rotations.pop_back();
  parallel_for(std::ssize(rotations), [&](std::int64_t place) {
    rotations[place] = held.rotations[place] * held.rotations.back().conjugate();
  });
  pin(false);
  converged = converged && held.converged;
  return std::max(0.0, held.cost - free_cost);
}

}  // namespace syncbound::fitting
