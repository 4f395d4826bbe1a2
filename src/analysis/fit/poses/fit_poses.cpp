#include "analysis/fit/poses/fit_poses.hpp"

#include <boost/math/special_functions/gamma.hpp>

#include "analysis/fit/poses/rival_closures.hpp"
#include "analysis/fit/poses/starts.hpp"
#include "analysis/fit/results/score.hpp"
#include "analysis/matrix/first_poses.hpp"
#include "analysis/matrix/matrix_problem.hpp"
#include "analysis/report/report.hpp"
#include "base/angles.hpp"
#include "base/fail.hpp"
#include "base/median.hpp"
#include "graph/keep_rows.hpp"
#include "graph/pair_set.hpp"

namespace syncbound::fitting {
namespace {

/// For each row, itself or an earlier one of the same pair that measured the same.
Array<std::int64_t> originals_of(const MatrixGraph& graph) {
  // What six printed digits may leave.
  constexpr double kSame = 1e-5;
  constexpr std::int64_t kNearby = 8;
  Array<std::int64_t> order = tabulate<std::int64_t>(graph.size(), std::identity());
  Array<std::int64_t> originals = order;
  std::ranges::stable_sort(order, {}, [&](std::int64_t row) { return key_of(graph.pair(row)); });
  const auto upwards = [&](std::int64_t row) {
    return graph.rows.source[row] < graph.rows.target[row] ? graph.measured(row)
                                                           : graph.measured(row).inverse();
  };
  for (std::int64_t k = 1; k < graph.size(); ++k) {
    for (std::int64_t before = k - 1; before >= std::max<std::int64_t>(0, k - kNearby) &&
                                      key_of(graph.pair(order[before])) == key_of(graph.pair(order[k]));
         --before) {
      const Pose own = upwards(order[k]);
      if (log_of(upwards(order[before]).towards(own)).norm() < kSame * (1 + own.position.norm()))
        originals[order[k]] = originals[order[before]];
    }
  }
  return originals;
}

/// With the interval of a standard deviation from so many degrees of freedom.
Estimate scale_estimate(double scale, double freedom) {
  const double half = std::max(freedom, 0.5) / 2;
  return {scale, scale * (std::sqrt(half / boost::math::gamma_p_inv(half, 0.025)) - 1)};
}

class PoseFitter {
 public:
  PoseFitter(Measurements& input, std::span<const char> is_odometry, const ModelOptions& model,
             const FitOptions& options, const Execution& execution)
      : input_(input),
        is_odometry_(is_odometry),
        given_(model),
        options_(options),
        execution_(execution),
        devices_(execution),
        model_(declared_model()),
        graph_(model_.graph),
        originals_(originals_of(graph_)) {}

  Fit run() {
    classify();
    settle_poses();
    list_residuals();
    list_noise();
    add_warnings();
    list_poses();
    find_bound();
    return std::move(result_);
  }

 private:
  /// With every row that says anything, at its declared noise.
  MatrixModel declared_model() {
    if (!input_.inlier.empty())
      input_.notes.emplace_back("one inlier probability for all replaces the declared ones");
    discard(input_.inlier);
    Measurements copy = input_;
    copy.repeats = Repeats::sum;
    ModelOptions options = given_;
    options.inlier.reset();
    return build_matrix_model(std::move(copy), options, devices_, execution_);
  }

  [[nodiscard]] Array<char> by_row(std::span<const char> of_input) const {
    return tabulate<char>(graph_.size(), [&](std::int64_t row) {
      return !of_input.empty() && of_input[graph_.origins[row]] != 0 && originals_[row] == row;
    });
  }

  PoseSolution start() {
    PoseSolution first{is_protected_, std::vector<Pose>(input_.node_count)};
    if (given_.inlier == 1) {
      first.poses = first_poses(graph_, model_.vertices, execution_);
    } else if (is_odometry_.empty() || graph_.axes.positions() == 0) {
      first.poses =
          start_from_rotations(graph_, is_protected_, options_, devices_, execution_, first.is_accepted);
      for (std::int64_t row = 0; row < graph_.size(); ++row)
        first.is_accepted[row] =
            static_cast<char>((first.is_accepted[row] != 0 || is_protected_[row] != 0) && is_copy_[row] == 0);
    } else {
      std::ranges::transform(is_protected_, by_row(is_odometry_), first.is_accepted.begin(),
                             std::logical_or());
      place_along(graph_, filled<char>(graph_.size(), 0), first.is_accepted, first.poses);
    }
    // Information in the world's axes needs the rotations that the vertices set.
    if (graph_.rows.information_is_in_world) put_into_world(graph_, model_.vertices, true, first.poses);
    return first;
  }

  void classify() {
    is_copy_ = tabulate<char>(graph_.size(), [&](std::int64_t row) { return originals_[row] != row; });
    is_protected_ = by_row(given_.inlier == 1 ? filled<char>(std::ssize(input_.source), 1)
                                              : std::span<const char>(input_.is_protected));
    const std::int64_t copies = std::ranges::count(is_copy_, 1);
    const Node components = std::ranges::max(graph_.components) + 1;
    if (graph_.size() - copies <= input_.node_count - components)
      fail_input(
          "the graph has no cycle, so any poses fit its measurements exactly and nothing can be learnt from "
          "them; measure a pair that closes one");
    if (copies > 0)
      input_.notes.push_back(counted(copies, "row") +
                             " with the same pose as another row of the pair, left out of the estimate");
    const PoseTask task{graph_,   is_protected_, is_copy_, given_.inlier, options_.bound.seed,
                        devices_, execution_};
    Growth growth(task, start());
    solution_ = growth.run();
    standoff_ = weigh_rivals(task, growth, solution_);
    beliefs_ = tabulate<double>(graph_.size(), [&](std::int64_t copy) {
      const std::int64_t row = originals_[copy];
      if (is_protected_[row] != 0) return 1.0;
      const double belief = 1 / (1 + std::exp(-growth.odds_of(solution_, row)));
      return solution_.is_accepted[row] != 0 ? std::max(belief, 0.5) : std::min(belief, 0.49);
    });
  }

  /// The optimum of the accepted rows at their declared noise, which is what other solvers find.
  void settle_poses() {
    Subgraph accepted(graph_, solution_.is_accepted, {1, 1}, devices_, execution_);
    MatrixGraph& some = accepted.graph;
    std::vector<Pose>& poses = solution_.poses;
    const auto descend = [&](bool holds_anchors) {
      solution_.converged =
          minimise_misfit(some, accepted.solver, holds_anchors, options_.bound.max_iterations, poses) &&
          solution_.converged;
      return misfit_of(some, poses).chi_squared;
    };
    some.anchors = graph_.anchors;
    some.priors = graph_.priors;
    put_into_world(some, model_.vertices, true, poses);
    chi_squared_ = descend(false);
    put_into_world(some, model_.vertices, false, poses);
    std::erase_if(some.anchors, [&](Node node) {
      return !model_.vertices[node] || accepted.pattern.laplacian.length(node) == 0;
    });
    lacks_anchors_ =
        model_.scalar.network.counts.anchors > std::max<std::int64_t>(1, std::ssize(some.anchors));
    const bool are_in_place = std::ranges::all_of(some.anchors, [&](Node node) {
      return log_of(poses[node].towards(*model_.vertices[node])).norm() < 1e-9;
    });
    if (are_in_place) return;
    for (const Node anchor : some.anchors) poses[anchor] = *model_.vertices[anchor];
    const double free_cost = std::exchange(chi_squared_, descend(true));
    const double conditions = graph_.axes.size() * static_cast<double>(some.anchors.size());
    anchors_strain_ =
        (chi_squared_ - free_cost) / std::pow(std::ranges::max(solution_.scales), 2) / conditions;
  }

  [[nodiscard]] bool is_dropped(Node node) const {
    return model_.scalar.network.places[node].part == Place::kDropped;
  }

  void list_residuals() {
    result_.nodes.resize(input_.node_count);
    // A row that the model lacks says nothing, and stays.
    of_input_ = filled(std::ssize(input_.source), 1.0);
    for (std::int64_t row = 0; row < graph_.size(); ++row) of_input_[graph_.origins[row]] = beliefs_[row];
    const MatrixGraph all{.axes = graph_.axes,
                          .rows = {.source = input_.source,
                                   .target = input_.target,
                                   .rotations = input_.rotations,
                                   .translations = input_.translations}};
    for (std::int64_t row = 0; row < all.size(); ++row) {
      const NodePair pair = all.pair(row);
      if (is_dropped(pair.source)) continue;
      const Pose miss =
          all.measured(row).towards(solution_.poses[pair.source].towards(solution_.poses[pair.target]));
      const Residual& residual = result_.residuals.emplace_back(Residual{
          pair, estimators::turn_of(miss.rotation).norm() / kDegree, of_input_[row], miss.position.norm()});
      for (const Node node : {pair.source, pair.target}) {
        result_.nodes[node].degree += pair.source != pair.target ? 1 : 0;
        result_.nodes[node].inliers += pair.source != pair.target && !is_outlier(residual) ? 1 : 0;
      }
    }
  }

  void list_noise() {
    std::vector<double> precisions;
    double open = 0;
    double accepted = 0;
    for (std::int64_t row = 0; row < graph_.size(); ++row) {
      if (const double own = typical_precision(matrix_of(graph_.rows.information[row])); own > 0)
        precisions.push_back(own);
      if (is_protected_[row] == 0 && is_copy_[row] == 0) ++open, accepted += solution_.is_accepted[row];
    }
    const Estimate scale = scale_estimate(solution_.scales[1], solution_.redundancy[1]);
    if (graph_.axes.positions() > 0)
      result_.position_scale = scale_estimate(solution_.scales[0], solution_.redundancy[0]);
    const double kappa =
        precisions.empty() ? 0 : median_of(std::move(precisions)) / 2 / (scale.value * scale.value);
    const double share = scale.half_width / scale.value;
    result_.kappa = {kappa, kappa * std::min(2 * share, 1.0)};
    result_.sigma_deg = {sigma_deg_of(kappa), sigma_deg_of(kappa) * share};
    // The half-width is Agresti and Coull's.
    const double middle = (accepted + 2) / (open + 4);
    result_.inlier = given_.inlier || open == 0
                         ? Estimate{given_.inlier.value_or(1)}
                         : Estimate{accepted / open, 2 * std::sqrt(middle * (1 - middle) / (open + 4))};
    if (model_.scalar.has_scale)
      std::tie(result_.noise_scale, result_.scaled_inlier) = std::tie(scale, result_.inlier);
    result_.density = {{1, kappa}};
    result_.density_inlier = 1;
    result_.degrees_of_freedom = solution_.redundancy.sum();
  }

  /// Rows that may be true or false, and that would move the map by far more than their own noise.
  [[nodiscard]] Array<std::int64_t> unsure_rows() const {
    return indices_where(graph_.size(), [&](std::int64_t row) {
      if (is_copy_[row] != 0 || is_protected_[row] != 0) return false;
      const Check& check = solution_.checks[row];
      if (check.kind == Check::Kind::none) return true;
      if (check.kind == Check::Kind::partial || beliefs_[row] < 0.25 || beliefs_[row] > 0.9) return false;
      const Vector6 root =
          upper_root(with_scales(matrix_of(graph_.rows.information[row]), solution_.scales)).diagonal();
      double excess = check.volumes[0];
      for (const int axis : graph_.axes.indices()) excess += 2 * std::log(root[axis]);
      return excess > graph_.axes.size() * std::log(10);
    });
  }

  std::string example_of(std::span<const std::int64_t> rows) {
    for (const std::int64_t row : rows)
      result_.nodes[graph_.rows.source[row]].suspect = result_.nodes[graph_.rows.target[row]].suspect = true;
    const auto [source, target] = graph_.pair(rows.front());
    return fmt::format("{}, such as that of {} and {}", counted(std::ssize(rows), "measurement"),
                       quote(input_.names.name(source)), quote(input_.names.name(target)));
  }

  void add_warnings() {
    std::vector<std::string>& warnings = input_.warnings;
    const std::size_t before = warnings.size();
    if (standoff_) {
      warnings.push_back(
          fmt::format("a second solution accepts {}, in place of {}; the data cannot tell which is right",
                      example_of(standoff_->theirs), example_of(standoff_->ours)));
    }
    if (const Array<std::int64_t> rows = unsure_rows(); !rows.empty() && result_.inlier.value < 1)
      warnings.push_back(
          "the other measurements say too little to tell whether these are false, and the map depends on "
          "it: " +
          example_of(rows));
    constexpr double kExact = 2e-5;
    const double spread = scale_estimate(1, result_.degrees_of_freedom).half_width;
    if (solution_.scales[1] < kExact) {
      warnings.emplace_back(
          "the cycles close exactly, so the noise is at its limit; were the measurements computed from one "
          "set of poses?");
    } else if (spread > 0.25) {
      warnings.push_back(
          fmt::format("the accepted cycles say little about the noise, with {:.2g} degrees of freedom: it "
                      "may be {:.2g} times as large, and so may the bound",
                      result_.degrees_of_freedom, 1 + spread));
    }
    constexpr double kPureNoiseDeg = 30;
    if (result_.sigma_deg.value > kPureNoiseDeg || result_.inlier.value < 0.05)
      warnings.emplace_back(
          "the cycles close little better than chance would have it; check the unit of the angles, the order "
          "of the quaternion's parts, and the direction of the measurements");
    if (anchors_strain_ > 5) {
      warnings.push_back(
          fmt::format("the anchors' poses contradict the measurements, which the estimate had to bend by "
                      "{:.3g} times their noise; if they are only first guesses, give one anchor or none",
                      std::sqrt(anchors_strain_)));
    }
    result_.doubtful = warnings.size() > before;
    if (lacks_anchors_)
      warnings.emplace_back(
          "the bound takes the anchors' poses as known, but not all are given, so the estimate's errors are "
          "larger; list them beside the anchors, or give one anchor or none");
    if (!solution_.converged)
      warnings.emplace_back("the estimator did not settle, so the noise and the poses are as it left them");
  }

  void list_poses() {
    for (Node node = 0; node < input_.node_count; ++node) {
      const Pose& pose = solution_.poses[node];
      result_.rotations.push_back(tidy(pose.rotation.conjugate()));
      if (is_dropped(node) || !(options_.poses || options_.graph || !options_.truth.empty())) continue;
      NodePose& listed = result_.poses.emplace_back(NodePose{node, tidy(pose.rotation)});
      if (graph_.axes.positions() > 0) Vector3::Map(listed.position.emplace().data()) = pose.position;
    }
    if (!options_.truth.empty())
      result_.truth = score_against(options_.truth, result_.poses, graph_.components, input_.warnings);
  }

  /// Leaves the accepted rows in the input, with the fitted noise as their information.
  ModelOptions apply_to_input() {
    const bool had_matrices = !input_.information.empty();
    input_.information.resize(input_.source.size());
    for (std::int64_t row = 0; row < graph_.size(); ++row)
      input_.information[graph_.origins[row]] = graph_.rows.information[row];
    for (Information& entries : input_.information)
      entries = entries_of(with_scales(matrix_of(entries), solution_.scales));
    // An isotropic matrix is the same in all axes.
    input_.information_is_in_world =
        had_matrices && input_.information_is_in_world && !given_.kappa && !given_.weight;
    discard(input_.kappa);
    discard(input_.weight);
    keep_rows(input_,
              indices_where(std::ssize(of_input_), [&](std::int64_t row) { return of_input_[row] >= 0.5; }));
    ModelOptions fitted{.largest_component = given_.largest_component,
                        .node_sigma_deg = given_.node_sigma_deg,
                        .kind = model_.kind,
                        .gravity_deg = given_.gravity_deg,
                        .compass_deg = given_.compass_deg};
    if (given_.sigma_position) fitted.sigma_position = *given_.sigma_position * solution_.scales[0];
    return fitted;
  }

  void find_bound() {
    const ModelOptions fitted = apply_to_input();
    if (options_.graph) {
      result_.graph = input_;
      result_.graph.poses = result_.poses;
    }
    input_.notes.push_back(
        fmt::format("the poses are the least-squares optimum of the accepted rows, whose chi-squared is "
                    "{:.6g} at the declared noise",
                    chi_squared_));
    MatrixModel model = build_matrix_model(std::move(input_), fitted, devices_, execution_);
    std::erase(model.scalar.assumptions, Assumption::declared_noise);
    std::erase(model.scalar.assumptions, Assumption::no_outliers);
    MatrixProblem problem(std::move(model),
                          Linearisation{std::move(solution_.poses), BoundAt::optimum, chi_squared_}, {},
                          execution_, std::move(devices_));
    if (options_.report) {
      ReportOptions wanted = *options_.report;
      wanted.bound = options_.bound;
      page::Overlay overlay{noise_of(result_),   std::string(result_.doubtful ? kDoubtfulFit : ""),
                            solution_.converged, {},
                            "outliers",          "Red lines are outliers."};
      for (const Residual& residual : result_.residuals) {
        if (is_outlier(residual)) overlay.marked.push_back(residual.pair);
      }
      Report page = write_report(problem, wanted, overlay);
      result_.bound = std::move(page.bound);
      result_.html = std::move(page.html);
    } else {
      result_.bound = problem.bound(options_.bound);
    }
    result_.bound.converged = result_.bound.converged && solution_.converged;
    for (const NodeBound& node : result_.bound.nodes)
      result_.nodes[node.node].error_deg = rms_angle_deg(node.mse);
  }

  Measurements& input_;
  std::span<const char> is_odometry_;
  const ModelOptions& given_;
  const FitOptions& options_;
  const Execution& execution_;
  DeviceChoice devices_;
  MatrixModel model_;
  const MatrixGraph& graph_;
  /// These are by the model's rows.
  Array<std::int64_t> originals_;
  Array<char> is_copy_;
  Array<char> is_protected_;
  Array<double> beliefs_;
  /// The beliefs by the input's rows.
  Array<double> of_input_;
  PoseSolution solution_;
  std::optional<Standoff> standoff_;
  double chi_squared_ = 0;
  /// What holding the anchors adds to chi-squared, for each condition.
  double anchors_strain_ = 0;
  bool lacks_anchors_ = false;
  Fit result_;
};

}  // namespace

Fit fit_poses(Measurements graph, std::span<const char> is_odometry, const ModelOptions& model,
              const FitOptions& options, const Execution& execution) {
  if (options.density == DensityKind::mixture)
    fail_input("`density = mixture` is for the isotropic model; leave it out");
  if (model.at != BoundAt::automatic) fail_input("a fit takes the bound at its own estimate; leave out `at`");
  return PoseFitter(graph, is_odometry, model, options, execution).run();
}

}  // namespace syncbound::fitting
