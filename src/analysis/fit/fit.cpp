#include "syncbound/fit.hpp"

#include <boost/math/special_functions/gamma.hpp>

#include "analysis/bound/queries.hpp"
#include "analysis/estimators/likelihood.hpp"
#include "analysis/fit/misfit.hpp"
#include "analysis/fit/mixture.hpp"
#include "analysis/fit/poses/fit_poses.hpp"
#include "analysis/fit/remote_links.hpp"
#include "analysis/fit/results/node_errors.hpp"
#include "analysis/fit/results/positions.hpp"
#include "analysis/fit/results/score.hpp"
#include "analysis/fit/rivals.hpp"
#include "analysis/report/report.hpp"
#include "base/angles.hpp"
#include "base/fail.hpp"
#include "base/options/table.hpp"
#include "base/resident.hpp"
#include "base/resources.hpp"
#include "graph/keep_rows.hpp"
#include "graph/odometry.hpp"
#include "model/matrix/matrix_input.hpp"
#include "model/matrix/matrix_options.hpp"
#include "model/noise/weights.hpp"

namespace syncbound::fitting {
namespace {

void check_rotations(const Measurements& graph) {
  if (graph.dim != 2 && graph.dim != 3) fail_input("dim is {}; a fit supports 2 and 3", graph.dim);
  if (graph.rotations.empty() && !graph.source.empty())
    fail_input(
        "the measurements have no rotations; give the columns qw, qx, qy and qz, or angle_deg or angle_rad");
  check_motions(graph);
}

void check_noise_options(const ModelOptions& model) {
  if (model.outlier_kappa != 0) fail_input("a fit takes outliers to be uniform; leave out `outlier_kappa`");
  if (model.inlier) check_inlier(*model.inlier);
  if (model.inlier == 0) fail_input("`inlier` is 0, which leaves no noise to fit");
  if (model.sigma_slope) fail_input("a fit learns the noise; leave out `sigma_slope`");
}

/// Leaves the declared noise, if there is any, as a kappa for each row.
void declare_noise(Measurements& graph, const ModelOptions& model) {
  if (!graph.inlier.empty())
    graph.notes.emplace_back("one inlier probability for all replaces the declared ones");
  discard(graph.inlier);
  std::erase(graph.assumptions, Assumption::declared_noise);
  if (model.kappa || model.weight) std::erase(graph.assumptions, Assumption::isotropic_noise);
  check_ranges({.model = model});
  check_measurements(graph, {
                                .kappa = model.kappa,
                                .weight = model.weight,
                            });
  // For small angles, the weight is kappa times the dimension of the group.
  const double axes = graph.dim == 2 ? 1 : 3;
  if (model.kappa || model.weight) {
    graph.kappa.assign(graph.source.size(), model.kappa.value_or(model.weight.value_or(0) / axes));
  } else if (!graph.weight.empty()) {
    graph.kappa = std::move(graph.weight);
    for (double& kappa : graph.kappa) kappa /= axes;
    graph.notes.push_back(fmt::format("the weights are taken to declare a kappa of weight / {}", axes));
  } else {
    for (const double kappa : graph.kappa) check_kappa(kappa);
  }
  if (model.kappa) check_kappa(*model.kappa);
  discard(graph.weight);
}

/// A pose graph is a trajectory if odometry joins most of its poses. An edge list must be little more than
/// one unbroken chain, since a grid's nodes are numbered along its links too.
bool is_trajectory(const Measurements& graph, std::span<const char> is_odometry) {
  const auto steps = static_cast<double>(std::ranges::count(is_odometry, 1));
  const auto rows = static_cast<double>(graph.source.size());
  const double gaps = graph.node_count - 1;
  return steps < rows &&
         (is_pose_graph(graph) ? steps > 0.8 * gaps : steps > 0.99 * gaps && rows < 1.5 * steps);
}

void protect_trajectory(Measurements& graph, std::span<const char> is_odometry, bool has_own_noise) {
  if (!graph.is_protected.empty()) return;
  graph.is_protected.assign(is_odometry.begin(), is_odometry.end());
  graph.notes.push_back(fmt::format(
      "it is a trajectory, so its odometry is never an outlier{}; `protect = none` judges all rows alike",
      has_own_noise ? " and has a noise of its own" : ""));
}

Estimate with_factors(double value, double low, double high) {
  return {value, value * std::max(1 - low, high - 1)};
}

/// A value in proportion to 1 / sqrt(kappa).
Estimate like_sigma(const FittedLevel& level, double kappa_at_one) {
  const auto [low, high] = level.kappa_factors();
  return with_factors(std::sqrt(kappa_at_one / level.kappa), 1 / std::sqrt(high), 1 / std::sqrt(low));
}

class Fitter {
 public:
  Fitter(Measurements& graph, std::span<const char> is_odometry, const ModelOptions& model,
         const FitOptions& options, const Execution& execution)
      : graph_(graph),
        follows_on_(is_odometry),
        model_(model),
        options_(options),
        execution_(execution),
        langevin_(graph.dim),
        survey_(survey_of(graph, model.largest_component)),
        incidence_(survey_.scene),
        frame_(graph, survey_) {}

  Fit run() {
    if (survey_.cycle_count() == 0) {
      const auto idle = std::ranges::count(graph_.kappa, 0);
      fail_input(
          "the graph has no cycle, so any rotations fit its measurements exactly and nothing can be learnt "
          "from them; {}",
          idle == 0 ? "measure a pair that closes one"
                    : counted(idle, "measurement") +
                          " with zero or singular information did not count, and "
                          "`kappa` or `sigma_deg` would let every one count");
    }
    const FirstGuess guess =
        guess_from_cycles(survey_, incidence_, langevin_, [&] { report_progress(execution_, "cycles", 0); });
    if (guess.is_transposed) transpose();
    const Array<char> is_odometry = tabulate<char>(std::ssize(survey_.rows), [&](std::int64_t link) {
      const std::int64_t row = survey_.rows[link];
      return row < 0 || follows_on_[row] != 0;
    });
    Alternation alternation(survey_, incidence_, langevin_, model_.inlier, options_.bound, execution_);
    settled_ = alternation.start(guess.level, is_odometry);
    rival_ = weigh_rival(alternation, settled_);
    const std::optional<std::string> gathering = judge_gathering(alternation.task(), settled_);
    std::vector<Rotation> under_one_density = settled_.rotations;
    const bool settled_at_first = settled_.converged;
    const Array<char> is_suspect = find_suspects(alternation.task(), survey_, settled_);
    if (options_.bound.nodes) rival_errors_ = rival_errors(alternation.task(), settled_.rotations);
    choose_density(alternation);
    has_remote_outliers_ = are_outliers_remote(settled_.links, survey_, settled_.densities[0], langevin_);
    verdicts_ = tabulate<Density::Verdict>(std::ssize(survey_.rows), [&](std::int64_t link) {
      return settled_.density_of(survey_, link)
          .judge(langevin_, survey_.relative_kappas[link], settled_.links[link]);
    });
    list_rotations(alternation);
    list_residuals();
    list_nodes(alternation.task(), is_suspect);
    add_warnings(guess, gathering);
    if (options_.poses || options_.graph || !options_.truth.empty()) list_poses(alternation.task());
    if (!options_.truth.empty())
      result_.truth = score_against(options_.truth, result_.poses, survey_.components, graph_.warnings);
    const page::Overlay overlay = options_.report ? picture() : page::Overlay();
    const bool converged = fit_one_level(alternation, std::move(under_one_density)) && settled_at_first;
    discard(survey_.measured);
    discard(survey_.scene.links);
    find_bound(overlay, converged);
    return std::move(result_);
  }

 private:
  void transpose() {
    result_.transposed = true;
    for (Rotation& rotation : survey_.measured) rotation = rotation.conjugate();
    for (Quaternion& rotation : graph_.rotations) rotation[0] = -rotation[0];
    for (std::size_t row = 0; row < graph_.translations.size(); ++row) {
      auto offset = Position::Map(graph_.translations[row].value.data());
      offset = -(to_rotation(graph_.rotations[row]) * Position(offset));
    }
    graph_.notes.emplace_back("only the transposes of the rotations close their cycles, so they are used");
  }

  void choose_density(Alternation& alternation) {
    const bool is_demanded = options_.density == DensityKind::mixture;
    const bool is_needed = options_.density == DensityKind::automatic && model_.inlier != 1 &&
                           judge_model(survey_, settled_, langevin_);
    if ((is_demanded || is_needed) && refine_with_mixture(alternation, is_demanded, settled_) && is_needed)
      graph_.notes.emplace_back(
          "the noise has heavier tails than one Langevin density, so the inliers are a mixture of such");
    result_.density = settled_.densities[0].parts;
    result_.density_inlier = settled_.densities[0].inlier;
    if (survey_.protected_count() > 0) result_.protected_kappa = settled_.densities[1].parts[0].kappa;
  }

  [[nodiscard]] double relative_kappa(std::int64_t row) const {
    return survey_.typical_kappa ? graph_.kappa[row] / *survey_.typical_kappa : 1;
  }
  [[nodiscard]] std::size_t class_of(std::int64_t row) const {
    if (survey_.links[row] >= 0) return survey_.is_protected[survey_.links[row]] == 0 ? 0 : 1;
    return graph_.is_protected.empty() || graph_.is_protected[row] == 0 ? 0 : 1;
  }

  [[nodiscard]] bool is_estimated(std::int64_t row) const {
    return std::min(survey_.places[graph_.source[row]], survey_.places[graph_.target[row]]) >= 0;
  }

  void list_rotations(const Alternation& alternation) {
    std::vector<Rotation> held = settled_.rotations;
    anchors_cost_ = frame_.hold(
        alternation.task(), [&] { return slopes_of(alternation, settled_); }, held, settled_.converged);
    result_.rotations.assign(graph_.node_count, {1, 0, 0, 0});
    parallel_for(graph_.node_count, [&](std::int64_t node) {
      if (survey_.places[node] >= 0) result_.rotations[node] = tidy(held[survey_.places[node]]);
    });
  }

  void list_poses(const estimators::Task& task) {
    std::vector<Rotation> to_world(survey_.scene.node_count);
    for (Node node = 0; node < graph_.node_count; ++node) {
      const Node place = survey_.places[node];
      if (place < 0) continue;
      to_world[place] = frame_.to_world(place, to_rotation(result_.rotations[node]));
      result_.poses.push_back({node, tidy(to_world[place])});
    }
    if (graph_.translations.empty()) return;
    const Array<char> is_inlier = tabulate<char>(task.link_count(), [&](std::int64_t k) {
      return verdicts_[k].belief >= 0.5 || settled_.links[k].own_share == 0;
    });
    const std::vector<Position> positions = find_positions(
        {task, survey_, frame_, to_world, is_inlier, settled_.links, options_.bound, execution_}, graph_);
    for (NodePose& pose : result_.poses)
      Position::Map(pose.position.emplace().data()) = positions[survey_.places[pose.node]];
  }

  void list_residuals() {
    const Array<std::int64_t> rows =
        indices_where(std::ssize(graph_.source), [&](std::int64_t row) { return is_estimated(row); });
    result_.residuals.resize(rows.size());
    parallel_for(std::ssize(rows), [&](std::int64_t index) {
      const std::int64_t row = rows[index];
      const NodePair pair{graph_.source[row], graph_.target[row]};
      const double deficit = estimators::trace_deficit(
          to_rotation(result_.rotations[pair.source]).conjugate() * to_rotation(graph_.rotations[row]) *
          to_rotation(result_.rotations[pair.target]));
      const Density& density = settled_.densities[class_of(row)];
      const std::int64_t link = survey_.links[row];
      result_.residuals[index] = {
          pair, angle_of(deficit) / kDegree,
          link >= 0 ? verdicts_[link].belief
                    : density.judge(langevin_, relative_kappa(row), {deficit, 1, 0}).belief};
    });
  }

  void list_nodes(const estimators::Task& task, Array<char> is_suspect) {
    for (const Node node : rival_.value_or(Rival()).moved) is_suspect[node] = 1;
    result_.nodes.resize(graph_.node_count);
    for (Node node = 0; node < graph_.node_count; ++node)
      result_.nodes[node].suspect = survey_.places[node] >= 0 && is_suspect[survey_.places[node]] != 0;
    for (const Residual& residual : result_.residuals) {
      if (residual.pair.source == residual.pair.target) continue;
      for (const Node node : {residual.pair.source, residual.pair.target}) {
        ++result_.nodes[node].degree;
        result_.nodes[node].inliers += is_outlier(residual) ? 0 : 1;
      }
    }
    if (!options_.bound.nodes) return;
    find_errors(observed_weights(task, tabulate<Density::Verdict>(task.link_count(), [&](std::int64_t link) {
                                   return Density::Verdict{is_dubious(link) ? 0 : verdicts_[link].belief,
                                                           verdicts_[link].kappa};
                                 })));
  }

  /// A remote link says so much that no error bar may rest on one which might agree by chance.
  [[nodiscard]] bool is_dubious(std::int64_t link) const {
    return link >= 0 && survey_.handicaps[link] > 0 && verdicts_[link].belief < 0.99;
  }

  void find_errors(std::span<const double> weights) {
    Measurements believed{.node_count = graph_.node_count,
                          .repeats = Repeats::sum,
                          .dim = graph_.dim,
                          .anchors = graph_.anchors,
                          .soft_anchors = graph_.soft_anchors};
    for (std::size_t link = 0; link < weights.size(); ++link) {
      const std::int64_t row = survey_.rows[link];
      if (row < 0 || weights[link] == 0) continue;
      believed.source.push_back(graph_.source[row]);
      believed.target.push_back(graph_.target[row]);
      believed.weight.push_back(weights[link]);
    }
    Engine engine(std::move(believed),
                  {.largest_component = model_.largest_component, .node_sigma_deg = model_.node_sigma_deg},
                  execution_);
    const Bound bound = bound_graph(engine, options_.bound);
    settled_.converged = settled_.converged && bound.converged;
    for (const NodeBound& node : bound.nodes) {
      const double elsewhere = node.anchor ? 0 : 2 * rival_errors_[survey_.places[node.node]];
      result_.nodes[node.node].error_deg = rms_angle_deg(node.mse + elsewhere);
    }
  }

  void add_warnings(const FirstGuess& guess, const std::optional<std::string>& gathering) {
    const FittedLevel& level = settled_.overall;
    std::vector<std::string>& warnings = graph_.warnings;
    result_.degrees_of_freedom = survey_.scene.axes() * level.redundancy;
    if (survey_.copies > 0) {
      graph_.notes.push_back(fmt::format(
          "{} with the same rotation as another row of the pair, left out of the fit{}",
          counted(survey_.copies, "row"), graph_.repeats == Repeats::sum ? " but not of the bound" : ""));
    }
    const std::size_t before = warnings.size();
    if (level.kappa >= 0.99 * kMaxKappa) {
      warnings.emplace_back(
          "the cycles close exactly, so kappa is at its limit; were the measurements computed from one set "
          "of rotations?");
    } else if (may_be_chance(survey_, level, guess, langevin_)) {
      warnings.emplace_back(
          "the cycles close no better than chance would have it, so this may be a fit to pure noise; check "
          "the unit "
          "of the angles, or the order of the quaternion's parts");
    } else if (const auto warning = gathering ? gathering : judge_model(survey_, settled_, langevin_)) {
      warnings.push_back(*warning);
    }
    // A few nodes in doubt are suspect, and leave the rest standing.
    if (rival_ && std::ssize(rival_->moved) > survey_.scene.node_count / 20) {
      warnings.push_back(
          fmt::format("rejected measurements agree with one another, as those between look-alike places do. "
                      "A second solution turns {}, "
                      "and accepts {} of them in place of {} others; the data cannot tell which is right",
                      counted(std::ssize(rival_->moved), "node"), rival_->accepts, rival_->rejects));
    }
    if (const double factor = 1 / std::sqrt(level.kappa_factors()[0]); factor > 1.25) {
      warnings.push_back(
          fmt::format("the cycles say little about the noise, with {:.2g} degrees of freedom: it may be "
                      "{:.2g} times as large, "
                      "and so may the bound's angles",
                      result_.degrees_of_freedom, factor));
    }
    if (graph_.dim == 3 && std::ranges::all_of(graph_.rotations, is_planar))
      warnings.emplace_back("every rotation is about z, so the noise is not isotropic; try `dim = 2`");
    // Twice the nats are about chi-squared. Half of that must still be out of the question.
    const auto conditions = static_cast<double>(survey_.scene.axes() * frame_.further_ties());
    if (conditions > 0 && boost::math::gamma_q(conditions / 2, anchors_cost_ / 2) < 1e-3) {
      warnings.push_back(
          fmt::format("the anchors' rotations contradict the measurements, which the estimate had to bend by "
                      "{:.3g} times "
                      "their noise; if they are only first guesses, give one anchor or none",
                      std::sqrt(2 * anchors_cost_ / conditions)));
    }
    result_.doubtful = warnings.size() > before;
    if (!settled_.contested.empty()) {
      const auto example =
          std::ranges::find(survey_.places, settled_.contested.front()) - survey_.places.begin();
      warnings.push_back(
          fmt::format("at {}, such as {}, rejected measurements agree about as well as the accepted ones; "
                      "the rotations there, "
                      "and any that hang on them, may be far outside their bounds",
                      counted(std::ssize(settled_.contested), "node"),
                      quote(graph_.names.name(static_cast<Node>(example)))));
    }
    if (frame_.lacks_rotations()) {
      warnings.emplace_back(
          "the bound takes the anchors' rotations as known, but not all are given, so the estimate's errors "
          "are "
          "larger; list them beside the anchors, or give one anchor or none");
    }
  }

  /// Gives the figures. Where the links' kappas differ, one level for all takes a fit of its own.
  bool fit_one_level(Alternation& alternation, std::vector<Rotation> rotations) {
    FittedLevel level = settled_.overall;
    bool converged = settled_.converged;
    const auto settle_as_one = [&] {
      Settled plain = alternation.settle({level.kappa, settled_.level.inlier}, std::move(rotations), true);
      level = plain.overall;
      rotations = std::move(plain.rotations);
      converged = converged && plain.converged;
    };
    // The pooled level is right where the two hardly differ.
    if (std::abs(std::log(settled_.level.protected_factor)) > 0.2) settle_as_one();
    if (survey_.typical_kappa) {
      result_.noise_scale = like_sigma(level, *survey_.typical_kappa);
      result_.scaled_inlier = {level.inlier, level.inlier_half_width};
    }
    if (std::ranges::count(survey_.relative_kappas, 1) < std::ssize(survey_.relative_kappas)) {
      std::ranges::fill(survey_.relative_kappas, 1);
      settle_as_one();
    }
    const auto [low, high] = level.kappa_factors();
    result_.kappa = with_factors(level.kappa, low, high);
    result_.sigma_deg = like_sigma(level, 0.5 / (kDegree * kDegree));
    result_.inlier = {level.inlier, level.inlier_half_width};
    return converged;
  }

  [[nodiscard]] page::Overlay picture() const {
    page::Overlay overlay{
        .style = "outliers",
        .legend = "Red lines are outliers.",
        .heading = "How well the noise fits",
        .chart = page::draw_residuals(residual_histogram(survey_, settled_, langevin_)),
        .note =
            "Bars count the measurements that lie on a cycle, by their distance from the estimate. The line "
            "is the fitted density, narrowed by what the estimate takes up of each."};
    for (const Residual& residual : result_.residuals) {
      if (is_outlier(residual)) overlay.marked.push_back(residual.pair);
    }
    return overlay;
  }

  void find_bound(page::Overlay overlay, bool converged) {
    if (!converged) {
      graph_.warnings.emplace_back(
          "the estimator did not settle, so the noise and the rotations are as it left them; try a higher "
          "`max_iterations`");
    }
    set_fitted_noise();
    const Array<char> is_kept = accepted_rows();
    if (options_.graph) {
      result_.graph = graph_;
      result_.graph.poses = result_.poses;
      keep_rows(result_.graph,
                indices_where(std::ssize(is_kept), [&](std::int64_t row) { return is_kept[row] != 0; }));
    }
    discard(graph_.rotations);
    // The rule for mirrored rows goes by their rotations here, and not by their noise.
    const bool drops_copies = graph_.repeats == Repeats::mirror;
    if (drops_copies) graph_.repeats = Repeats::sum;
    keep_rows(graph_, indices_where(std::ssize(is_kept), [&](std::int64_t row) {
                const bool is_copy = survey_.links[row] >= 0 && survey_.rows[survey_.links[row]] != row;
                return !(drops_copies && is_copy) &&
                       !(has_remote_outliers_ && (is_kept[row] == 0 || is_dubious(survey_.links[row])));
              }));
    if (has_remote_outliers_) {
      graph_.notes.emplace_back(
          "the outliers join places much farther apart than the other measurements do, so they are no random "
          "ones, "
          "and the bound is that of the graph without them");
    }
    Engine engine(std::move(graph_),
                  {.inlier = has_remote_outliers_ ? 1 : result_.density_inlier,
                   .largest_component = model_.largest_component,
                   .node_sigma_deg = model_.node_sigma_deg},
                  execution_);
    if (options_.report) {
      ReportOptions wanted = *options_.report;
      wanted.bound = options_.bound;
      overlay.lead = noise_of(result_);
      overlay.doubt = result_.doubtful ? kDoubtfulFit : "";
      overlay.converged = converged;
      Report page = write_report(engine, bound_graph(engine, for_report(options_.bound)), wanted, overlay);
      result_.bound = std::move(page.bound);
      result_.html = std::move(page.html);
    } else {
      result_.bound = bound_graph(engine, options_.bound);
    }
    result_.bound.converged = result_.bound.converged && converged;
  }

  void set_fitted_noise() {
    std::vector<double> kappas(graph_.source.size());
    for (std::size_t kind = 0; kind < settled_.densities.size(); ++kind) {
      const Array<std::int64_t> rows = indices_where(std::ssize(kappas), [&](std::int64_t row) {
        return class_of(row) == kind && relative_kappa(row) > 0;
      });
      const std::vector<double> own = equivalent_kappas(
          settled_.densities[kind],
          tabulate<double>(std::ssize(rows), [&](std::int64_t k) { return relative_kappa(rows[k]); }),
          langevin_);
      parallel_for(std::ssize(rows), [&](std::int64_t k) { kappas[rows[k]] = own[k]; });
    }
    graph_.kappa = std::move(kappas);
  }

  [[nodiscard]] Array<char> accepted_rows() const {
    Array<char> is_kept = filled<char>(std::ssize(graph_.source), 1);
    auto residual = result_.residuals.begin();
    for (std::int64_t row = 0; row < std::ssize(is_kept); ++row) {
      if (is_estimated(row) && is_outlier(*residual++)) is_kept[row] = 0;
    }
    return is_kept;
  }

  Measurements& graph_;
  /// For each row.
  std::span<const char> follows_on_;
  const ModelOptions& model_;
  const FitOptions& options_;
  const Execution& execution_;
  Langevin langevin_;
  Survey survey_;
  estimators::Incidence incidence_;
  Frame frame_;
  Settled settled_;
  /// In nats.
  double anchors_cost_ = 0;
  bool has_remote_outliers_ = false;
  std::optional<Rival> rival_;
  /// For each node of the scene.
  Array<double> rival_errors_;
  /// For each link.
  Array<Density::Verdict> verdicts_;
  Fit result_;
};

}  // namespace
}  // namespace syncbound::fitting

namespace syncbound {

Fit fit(Measurements graph, const ModelOptions& model, const FitOptions& options,
        const Execution& execution) {
  const Execution limited = with_memory_base(execution);
  const ThreadScope threads(execution.threads);
  check(options.bound);
  const bool is_isotropic = kind_of(model) == ModelKind::isotropic;
  if (kind_of(model) == ModelKind::common_lines)
    fail_input("particles hold no measured lines, so `model = common-lines` has nothing to fit");
  is_isotropic ? require_isotropic(graph, model) : check_matrix_input(graph, model);
  fitting::check_rotations(graph);
  for (const auto* poses : {&std::as_const(graph).poses, &std::as_const(graph).prior_poses, &options.truth})
    check_poses(*poses, graph.node_count);
  fitting::check_noise_options(model);
  if (is_isotropic) fitting::declare_noise(graph, model);
  require_memory(
      limited,
      (is_isotropic ? 1 : 4) * (450 * static_cast<double>(graph.source.size()) + 1500.0 * graph.node_count),
      "the fit", "use a machine with more memory");
  const Array<char> is_odometry = odometry_rows(graph);
  const bool has_chain = fitting::is_trajectory(graph, is_odometry);
  if (has_chain && options.finds_odometry && model.inlier != 1)
    fitting::protect_trajectory(graph, is_odometry, is_isotropic);
  if (!is_isotropic)
    return fitting::fit_poses(std::move(graph),
                              std::span(is_odometry).first(has_chain ? is_odometry.size() : 0), model,
                              options, limited);
  return fitting::Fitter(graph, is_odometry, model, options, limited).run();
}

double planar_angle_deg(const Quaternion& rotation) {
  return std::remainder(2 * std::atan2(rotation[3], rotation[0]) / kDegree, 360);
}

}  // namespace syncbound
