#include "analysis/matrix/first_poses.hpp"

#include "analysis/estimators/estimators.hpp"
#include "analysis/fit/survey.hpp"
#include "base/resources.hpp"

namespace syncbound {
namespace {

/// What the priors of one component say of its place in the world.
struct Placement {
  Node origin = -1;
  bool has_priors = false;
  double positions = 0;
  Vector3 own_centre = Vector3::Zero();
  Vector3 measured_centre = Vector3::Zero();
  Eigen::Matrix3d correlation = Eigen::Matrix3d::Zero();
};

std::vector<Placement> survey_priors(const MatrixGraph& graph, std::span<const Pose> poses) {
  std::vector<Placement> placements(std::ranges::max(graph.components) + 1);
  const auto knows = [](const MatrixPrior& prior, int first) {
    return prior.measured && prior.information.diagonal().segment<3>(first).sum() > 0;
  };
  for (const MatrixPrior& prior : graph.priors) {
    Placement& own = placements[graph.components[prior.node]];
    own.has_priors = own.has_priors || prior.measured;
    if (knows(prior, 3))
      own.correlation +=
          (prior.measured->rotation * poses[prior.node].rotation.conjugate()).toRotationMatrix();
    if (!knows(prior, 0)) continue;
    ++own.positions;
    own.own_centre += (poses[prior.node].position - own.own_centre) / own.positions;
    own.measured_centre += (prior.measured->position - own.measured_centre) / own.positions;
  }
  for (const MatrixPrior& prior : graph.priors) {
    Placement& own = placements[graph.components[prior.node]];
    if (knows(prior, 0))
      own.correlation += (prior.measured->position - own.measured_centre) *
                         (poses[prior.node].position - own.own_centre).transpose();
  }
  return placements;
}

}  // namespace

void put_into_world(const MatrixGraph& graph, Vertices vertices, bool with_priors, std::vector<Pose>& poses) {
  std::vector<Placement> placements = survey_priors(graph, poses);
  const auto offer = [&](Node node) {
    Node& origin = placements[graph.components[node]].origin;
    if (origin < 0) origin = node;
  };
  for (const Node anchor : graph.anchors) {
    if (vertices[anchor]) offer(anchor);
  }
  for (Node node = 0; node < std::ssize(poses); ++node) offer(node);
  std::vector<std::array<Pose, 2>> moves;
  for (const Placement& own : placements) {
    auto& [from, to] =
        moves.emplace_back(std::array{poses[own.origin], vertices[own.origin].value_or(Pose())});
    if (!own.has_priors) continue;
    if (!with_priors) {
      to = from;
      continue;
    }
    const Eigen::Matrix3d usual = (to.rotation * from.rotation.conjugate()).toRotationMatrix();
    const estimators::Matrix<3> sum = own.correlation + 1e-9 * (own.correlation.norm() + 1) * usual;
    from.rotation.setIdentity();
    to.rotation = graph.axes.dim() == 3
                      ? estimators::nearest_rotation(sum)
                      : estimators::nearest_rotation(estimators::Matrix<2>(sum.topLeftCorner<2, 2>()));
    if (own.positions > 0)
      std::tie(from.position, to.position) = std::tie(own.own_centre, own.measured_centre);
  }
  parallel_for(std::ssize(poses), [&](std::int64_t node) {
    const auto& [from, to] = moves[graph.components[node]];
    poses[node] = to * from.towards(poses[node]);
  });
}

std::vector<Pose> first_poses(const MatrixGraph& graph, Vertices vertices, const Execution& execution) {
  const Measurements& rows = graph.rows;
  Measurements turns{.node_count = rows.node_count,
                     .source = rows.source,
                     .target = rows.target,
                     .repeats = Repeats::sum,
                     .dim = rows.dim,
                     .rotations = rows.rotations};
  // A rotation that is not known about every axis serves only where no other does.
  constexpr double kLastResort = 1e-6;
  const Axes of_rotation(rows.dim, false);
  for (std::int64_t row = 0; row < graph.size(); ++row) {
    Matrix6 information = matrix_of(rows.information[row]);
    const double kappa = typical_precision(information) / 2;
    const bool is_whole = graph.ranks[row] == graph.axes.size() ||
                          settle_information(information, of_rotation) == of_rotation.size();
    turns.kappa.push_back(is_whole ? kappa : kLastResort * (kappa > 0 ? kappa : kLastResort));
  }
  fitting::Survey survey = fitting::survey_of(turns, false);
  turns = {};
  std::vector<estimators::Link>& links = survey.scene.links;
  for (std::size_t k = 0; k < links.size(); ++k) {
    const double kappa = survey.typical_kappa.value_or(1) *
                         std::clamp(survey.relative_kappas[k], kLastResort, 1 / kLastResort);
    links[k] = {links[k].source, links[k].target, kappa, 1, survey.scene.axes() * kappa};
  }
  const estimators::Incidence incidence(survey.scene);
  constexpr int kMostIterations = 300;
  const std::vector<estimators::Rotation> rotations =
      estimators::likelihood_estimate({survey.scene, incidence, survey.measured, kMostIterations,
                                       [&] { report_progress(execution, "rotations", 0); }})
          .rotations;

  // The scene's nodes are in breadth-first order, and its links follow their sources.
  std::vector<Vector3> positions(rotations.size(), Vector3::Zero());
  std::vector<bool> is_placed(rotations.size());
  for (std::size_t k = 0; k < links.size(); ++k) {
    const std::int64_t row = survey.rows[k];
    if (row < 0 || is_placed[links[k].target]) continue;
    is_placed[links[k].target] = true;
    const Node source = survey.places[rows.source[row]];
    const Vector3 step = rotations[source].conjugate() * graph.measured(row).position;
    positions[links[k].target] = positions[links[k].source] + (source == links[k].source ? 1 : -1) * step;
  }
  std::vector<Pose> poses(rows.node_count);
  for (Node node = 0; node < rows.node_count; ++node)
    poses[node] = {rotations[survey.places[node]].conjugate(), positions[survey.places[node]]};
  put_into_world(graph, vertices, true, poses);
  return poses;
}

}  // namespace syncbound
