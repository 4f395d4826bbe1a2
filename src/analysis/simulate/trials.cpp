
#include "analysis/bound/queries.hpp"
#include "analysis/estimators/estimators.hpp"
#include "analysis/simulate/pose_trials.hpp"
#include "analysis/simulate/sampling.hpp"
#include "analysis/simulate/scenes.hpp"
#include "base/angles.hpp"
#include "base/fail.hpp"
#include "base/intervals.hpp"
#include "base/options/table.hpp"
#include "base/resources.hpp"
#include "model/noise/weights.hpp"
#include "model/stated_noise.hpp"
#include "syncbound/simulate.hpp"

namespace syncbound::simulation {
namespace {

using estimators::Link, estimators::Matrix, estimators::Recovered, estimators::Rotation, estimators::Scene,
    estimators::Turn;

/// The rotation with the least sum of squared geodesic distances to all (Karcher's mean).
template <int Dim>
Rotation mean_of(std::span<const Rotation> rotations) {
  Matrix<Dim> sum = Matrix<Dim>::Zero();
  for (const Rotation& rotation : rotations) sum += estimators::matrix_of<Dim>(rotation);
  Rotation mean = estimators::nearest_rotation(sum);
  constexpr int kMostSteps = 100;
  for (int step = 0; step < kMostSteps; ++step) {
    Turn pull = Turn::Zero();
    for (const Rotation& rotation : rotations)
      pull += estimators::turn_of(mean.conjugate() * rotation) / rotations.size();
    mean *= estimators::rotation_of(pull);
    if (pull.norm() < 1e-11) break;
  }
  return mean;
}

/// The squared distance from the truth, after aligning on the anchors or else as well as possible.
double squared_error(const Scene& scene, std::span<const Rotation> truth, std::vector<Rotation> offsets) {
  for (std::size_t node = 0; node < offsets.size(); ++node)
    offsets[node] = offsets[node].conjugate() * truth[node];
  Rotation alignment = offsets.back();
  if (!scene.is_anchored) alignment = scene.dim == 2 ? mean_of<2>(offsets) : mean_of<3>(offsets);
  double sum = 0;
  for (const Rotation& offset : offsets)
    sum += 2 * estimators::turn_of(alignment.conjugate() * offset).squaredNorm();
  return sum;
}

/// H = Z R_source R_target'.
std::vector<Rotation> measure(const Scene& scene, std::span<const Rotation> truth, generate::Random& random) {
  std::vector<Rotation> measured;
  measured.reserve(scene.links.size());
  for (const Link& link : scene.links) {
    const double kappa = random.uniform() < link.inlier ? link.kappa : scene.outlier_kappa;
    measured.push_back(draw_langevin(scene.dim, kappa, random) * truth[link.source] *
                       truth[link.target].conjugate());
  }
  return measured;
}

/// Trials run side by side. Each has a random stream of its own, so the threads do not affect the digits.
class TrialRunner {
 public:
  TrialRunner(const SimulateOptions& options, double node_sigma_deg, const Execution& execution)
      : options_(options),
        node_sigma_deg_(node_sigma_deg),
        execution_(execution),
        errors_(options.trials),
        has_converged_(options.trials, 1) {}

  void run(const std::vector<Scene>& scenes) {
    for (const Scene& scene : scenes)
      total_work_ += static_cast<double>(scene.links.size()) * options_.trials;
    generate::Random seeds(options_.bound.seed);
    for (const Scene& scene : scenes) run(scene, seeds.bits());
  }

  [[nodiscard]] std::vector<double>& errors() { return errors_; }
  [[nodiscard]] std::int64_t unconverged() const { return std::ranges::count(has_converged_, 0); }

 private:
  void run(const Scene& scene, std::uint64_t seed) {
    const double trial_bytes = 300 * static_cast<double>(scene.links.size()) + 1800.0 * scene.node_count;
    require_memory(execution_, trial_bytes * (1 + std::min(omp_get_max_threads(), options_.trials)),
                   "running trials on every thread", "lower `threads`");
    const estimators::Incidence incidence(scene);
    parallel_tasks(options_.trials, [&](std::int64_t index) {
      generate::Random random(seed + index);
      std::vector<Rotation> truth(scene.node_count);
      for (Rotation& rotation : truth) rotation = draw_langevin(scene.dim, 0, random);
      const std::vector<Rotation> measured = measure(scene, as_seen(scene, truth, random), random);
      Recovered found =
          estimate({scene, incidence, measured, options_.bound.max_iterations, [this] { pause(); }});
      errors_[index] += squared_error(scene, truth, std::move(found.rotations));
      if (!found.converged) has_converged_[index] = 0;
      done_work_ += static_cast<double>(scene.links.size());
    });
  }

  /// The rotations with the free nodes' own errors, which every measurement of a node then shares.
  [[nodiscard]] std::vector<Rotation> as_seen(const Scene& scene, std::vector<Rotation> rotations,
                                              generate::Random& random) const {
    for (Node node = 0; node_sigma_deg_ > 0 && node < scene.node_count - (scene.is_anchored ? 1 : 0);
         ++node) {
      const double kappa = std::min(kMaxKappa, 0.5 / std::pow(node_sigma_deg_ * kDegree, 2));
      rotations[node] = draw_langevin(scene.dim, kappa, random) * rotations[node];
    }
    return rotations;
  }

  [[nodiscard]] Recovered estimate(const estimators::Task& task) const {
    if (options_.estimator == Estimator::maximum_likelihood) return likelihood_estimate(task);
    Recovered start = eigenvector_estimate(task);
    return options_.estimator == Estimator::eigenvector
               ? start
               : unsquared_estimate(task, std::move(start.rotations));
  }

  /// The calling thread reports, and the others follow if it is cancelled.
  void pause() {
    if (is_cancelled_) throw Error(Error::Kind::cancelled, "cancelled by the caller");
    if (omp_get_thread_num() != 0) return;
    try {
      report_progress(execution_, "trials", done_work_ / total_work_);
    } catch (const Error& error) {
      is_cancelled_ = error.kind() == Error::Kind::cancelled;
      throw;
    }
  }

  const SimulateOptions& options_;
  double node_sigma_deg_;
  const Execution& execution_;
  std::vector<double> errors_;
  std::vector<char> has_converged_;
  double total_work_ = 0;
  std::atomic<double> done_work_ = 0;
  std::atomic<bool> is_cancelled_ = false;
};

/// The likeliest reason first. The bound is for small errors, and for an estimator that knows the outliers.
std::string explain(const Simulation& result, bool has_outliers, bool has_settled) {
  constexpr double kFar = 1.5;
  const Bound& bound = result.bound;
  const Estimate& reached = result.empirical_mse;
  if (reached.value - reached.half_width <= kFar * bound.mse.value) return {};
  const auto has = [&](Caveat caveat) { return std::ranges::count(bound.caveats, caveat) > 0; };
  std::vector<std::string> reasons;
  if (has(Caveat::outlier_floor)) {
    reasons.push_back(fmt::format("outliers cut off {:.3g}% of the nodes, which no estimator can recover",
                                  100 * *bound.stranded_share));
  }
  if (bound.regime != Regime::valid || has(Caveat::weak_nodes))
    reasons.emplace_back("the bound assumes small errors, and some are large");
  if (has_outliers && bound.mse_floor.value_or(0) < reached.value / kFar) {
    constexpr std::array kByEstimator{
        "the eigenvector method is pulled by every outlier, where maximum likelihood sets them aside",
        "where a node has few inliers, they cannot be told from its outliers, and the likelihood has wrong "
        "maxima",
        "every outlier pulls on least unsquared deviations, though no harder than an inlier"};
    reasons.emplace_back(kByEstimator[static_cast<std::size_t>(result.estimator)]);
  }
  if (!has_settled) reasons.emplace_back("the estimator did not settle");
  if (reasons.empty())
    reasons.emplace_back("single measurements are so noisy that the estimator is not efficient");
  std::string text = fmt::format("That is {:.3g} times the bound's MSE: ", reached.value / bound.mse.value);
  for (const std::string& reason : reasons) text += reason + (&reason == &reasons.back() ? "." : "; ");
  return text;
}

void conclude(Simulation& result, bool has_outliers, std::int64_t unconverged) {
  result.explanation = explain(result, has_outliers, unconverged == 0);
  if (unconverged == 0) return;
  result.bound.converged = false;
  result.bound.warnings.push_back(
      fmt::format("the estimator did not settle in {} of {} trials, which count as they ended; try a "
                  "higher `max_iterations`",
                  unconverged, result.trials));
}

}  // namespace
}  // namespace syncbound::simulation

namespace syncbound {

Simulation simulate(const Measurements& graph, const ModelOptions& model, const SimulateOptions& options,
                    const Execution& execution) {
  const ThreadScope threads(execution.threads);
  if (graph.dim != 2 && graph.dim != 3) fail_input("dim is {}; simulation supports 2 and 3", graph.dim);
  // GCC 12 takes a member of a temporary here for uninitialised.
  Settings settings;
  settings.simulate = options;
  check_ranges(std::move(settings));
  if (kind_of(model) != ModelKind::isotropic) {
    auto [result, unconverged] = simulation::run_pose_trials(graph, model, options, execution);
    simulation::conclude(result, false, unconverged);
    return std::move(result);
  }
  Engine engine(graph, model, execution);
  Simulation result{
      .bound = bound_graph(engine, options.bound), .estimator = options.estimator, .trials = options.trials};
  Bound& bound = result.bound;
  if (!model.kappa && (model.weight || graph.kappa.empty()))
    bound.notes.emplace_back(
        "each measurement is simulated with the plain Langevin noise that has its weight");

  simulation::TrialRunner runner(options, model.node_sigma_deg.value_or(0), engine.execution());
  const std::vector<estimators::Scene> scenes = [&] {
    require_memory(engine.execution(), 200 * static_cast<double>(graph.source.size()), "the simulation",
                   "use a machine with more memory");
    Measurements rows = graph;
    ModelOptions rest = model;
    settle_noise(rows, rest);
    return simulation::build_scenes(rows, rest, engine.model());
  }();
  runner.run(scenes);
  for (double& error : runner.errors()) error /= static_cast<double>(bound.free_rotations);
  result.empirical_mse = mean_interval(runner.errors());
  simulation::conclude(result, std::ranges::any_of(scenes, &estimators::Scene::has_outliers),
                       runner.unconverged());
  return result;
}

}  // namespace syncbound
