#include "analysis/simulate/pose_trials.hpp"

#include "analysis/matrix/first_poses.hpp"
#include "analysis/matrix/least_squares.hpp"
#include "analysis/matrix/matrix_problem.hpp"
#include "analysis/simulate/sampling.hpp"
#include "base/angles.hpp"
#include "base/intervals.hpp"
#include "base/resident.hpp"
#include "base/resources.hpp"
#include "base/wording/phrases.hpp"
#include "inverse/covariances/alignment.hpp"

namespace syncbound::simulation {
namespace {

Vector6 draw_noise(const Matrix6& spread, generate::Random& random) {
  Vector6 normals;
  for (int k = 0; k < 6; k += 2) std::ranges::copy(draw_normals(random), normals.data() + k);
  return spread * normals;
}

/// Measurements around true poses.
class PoseSampler {
 public:
  PoseSampler(MatrixGraph graph, std::span<const Pose> truth, double node_sigma)
      : graph_(std::move(graph)), truth_(truth), own_spread_(Matrix6::Zero()) {
    own_spread_.diagonal().tail<3>() = node_sigma * graph_.axes.mask().tail<3>();
    const Vector6 everywhere = std::exchange(graph_.everywhere, Vector6::Zero());
    for (Node node = 0; !everywhere.isZero(0) && node < std::ssize(truth); ++node)
      graph_.priors.push_back({node, everywhere.asDiagonal()});
    Measurements& rows = graph_.rows;
    for (std::int64_t row = 0; row < graph_.size(); ++row) {
      Matrix6 information = matrix_of(rows.information[row]);
      if (rows.information_is_in_world)
        information = turned(information, truth[rows.target[row]].rotation.conjugate());
      rows.information[row] = entries_of(information);
      spreads_.push_back(InformationRoots(information).spread);
    }
    rows.information_is_in_world = false;
    for (const MatrixPrior& prior : graph_.priors)
      spreads_.push_back(InformationRoots(prior.information).spread);
    rows.rotations.resize(graph_.size());
    rows.translations.resize(graph_.size());
  }

  const MatrixGraph& draw(generate::Random& random) {
    std::vector<Pose> seen(truth_.begin(), truth_.end());
    if (!own_spread_.isZero(0)) {
      for (Pose& pose : seen) pose = pose.moved_by(draw_noise(own_spread_, random));
      for (const Node anchor : graph_.anchors) seen[anchor] = truth_[anchor];
    }
    auto spread = spreads_.begin();
    for (std::int64_t row = 0; row < graph_.size(); ++row) {
      const auto [source, target] = graph_.pair(row);
      const Pose measured = seen[source].towards(seen[target]) * exp_of(draw_noise(*spread++, random));
      graph_.rows.rotations[row] = estimators::parts_of(measured.rotation);
      Vector3::Map(graph_.rows.translations[row].value.data()) = measured.position;
    }
    for (MatrixPrior& prior : graph_.priors) {
      const Vector6 noise = draw_noise(*spread++, random);
      prior.measured = {estimators::rotation_of(noise.tail<3>()) * seen[prior.node].rotation,
                        seen[prior.node].position + noise.head<3>()};
    }
    return graph_;
  }

 private:
  MatrixGraph graph_;
  std::span<const Pose> truth_;
  Matrix6 own_spread_;
  /// For the rows, and then for the priors.
  std::vector<Matrix6> spreads_;
};

/// The errors of the positions or of the rotations, after the free motions that fit them best.
class AlignedError {
 public:
  AlignedError(MatrixProblem& problem, int first)
      : gauge_(problem.covariances().gauge()),
        alignment_(gauge_, first),
        truth_(problem.poses()),
        first_(first) {
    std::vector<bool> is_seen(gauge_.component_count());
    for (Node node = 0; node < std::ssize(truth_); ++node) {
      if (!problem.is_counted(node) || !alignment_.is_determined(node)) continue;
      nodes_.push_back(node);
      const Node component = gauge_.component_of(node);
      if (is_seen[component] || gauge_.free_count(component) == 0) ++free_;
      is_seen[component] = true;
    }
  }

  /// For each free node.
  [[nodiscard]] double mean_square(std::vector<Pose> poses) const {
    constexpr int kSteps = 8;
    for (int step = 0; step < kSteps && alignment_.most_motions() > 0; ++step) {
      std::vector<Vector6> fits(gauge_.component_count(), Vector6::Zero());
      for (const Node node : nodes_)
        fits[gauge_.component_of(node)] += alignment_.basis_at(node).transpose() * error(node, poses);
      for (const Node node : nodes_) {
        const Node component = gauge_.component_of(node);
        const Vector3 origin = truth_[node].position - gauge_.positions()[node];
        poses[node].position -= origin;
        poses[node] = exp_of(-alignment_.motion_of(component, fits[component])) * poses[node];
        poses[node].position += origin;
      }
    }
    double sum = 0;
    for (const Node node : nodes_) sum += error(node, poses).squaredNorm();
    return sum / free_;
  }

  [[nodiscard]] bool has_nodes() const { return free_ > 0; }

 private:
  [[nodiscard]] Vector3 error(Node node, std::span<const Pose> poses) const {
    if (first_ == 0) return poses[node].position - truth_[node].position;
    return estimators::turn_of(poses[node].rotation * truth_[node].rotation.conjugate());
  }

  const RigidGauge& gauge_;
  Alignment alignment_;
  std::span<const Pose> truth_;
  int first_;
  std::vector<Node> nodes_;
  double free_ = 0;
};

}  // namespace

PoseTrials run_pose_trials(const Measurements& graph, const ModelOptions& model,
                           const SimulateOptions& options, const Execution& execution) {
  if (model.kind == ModelKind::common_lines)
    fail_input("no estimator here works from common lines, so they cannot be simulated; leave out `model`");
  const auto owner = make_matrix_problem(graph, model, with_memory_base(execution), DeviceChoice(execution));
  MatrixProblem& problem = *owner;
  const std::string_view kind = name_of(problem.model().kind);
  if (options.estimator != Estimator::maximum_likelihood)
    fail_input("`estimator` must be mle for `model = {}`, which is least squares there; leave it out", kind);
  const auto is_fallible = [](double inlier) { return inlier < 1; };
  if (model.inlier ? is_fallible(*model.inlier)
                   : !model.kappa && std::ranges::any_of(graph.inlier, is_fallible))
    fail_input("least squares cannot set outliers aside, so `model = {}` simulates none; give `inlier = 1`",
               kind);
  PoseTrials trials{{.bound = problem.bound(options.bound), .trials = options.trials}};
  const MatrixGraph& rows = problem.model().graph;
  const bool has_positions = rows.axes.positions() > 0;
  const AlignedError of_rotations(problem, 3);
  const AlignedError of_positions(problem, 0);
  if (!of_rotations.has_nodes() || (has_positions && !of_positions.has_nodes()))
    fail_input(
        "the measurements determine no node, so there is no error to simulate; add measurements or priors");

  require_memory(problem.execution(),
                 problem.plan().supernodes.peak_bytes() + 1500 * static_cast<double>(rows.size()),
                 "the simulation", "use a machine with more memory");
  const std::span truth = problem.poses();
  // They only put a trial into the world, where its measurements leave it free.
  const std::vector<std::optional<Pose>> vertices(truth.begin(), truth.end());
  PoseSampler sampler(rows, truth, model.node_sigma_deg.value_or(0) * kDegree);
  Execution silent = problem.execution();
  silent.progress = {};
  PinnedSolver solver(problem.model().pattern, problem.plan(), silent);
  generate::Random random(options.bound.seed);
  std::vector<double> angles;
  std::vector<double> distances;
  for (int trial = 0; trial < options.trials; ++trial) {
    report_progress(execution, "trials", static_cast<double>(trial) / options.trials);
    const MatrixGraph& drawn = sampler.draw(random);
    std::vector<Pose> poses = first_poses(drawn, vertices, silent);
    for (const Node anchor : rows.anchors) poses[anchor] = truth[anchor];
    if (!minimise_misfit(drawn, solver, true, options.bound.max_iterations, poses)) ++trials.unconverged;
    angles.push_back(2 * of_rotations.mean_square(poses));
    if (has_positions) distances.push_back(of_positions.mean_square(poses));
  }
  trials.result.empirical_mse = mean_interval(angles);
  if (has_positions) trials.result.empirical_position_mse = mean_interval(distances);
  return trials;
}

}  // namespace syncbound::simulation
