#include "syncbound/fit.hpp"

#include "bound/queries.hpp"
#include "fit/misfit.hpp"
#include "graph/keep_rows.hpp"
#include "graph/odometry.hpp"
#include "noise/weights.hpp"
#include "options/table.hpp"
#include "report/report.hpp"
#include "support/fail.hpp"
#include "support/resident.hpp"
#include "support/resources.hpp"

namespace syncbound::fitting {
namespace {

bool is_planar(const Quaternion& rotation) { return std::hypot(rotation[1], rotation[2]) < 1e-6; }

void check_rotations(const Measurements& graph) {
  if (graph.dim != 2 && graph.dim != 3) fail_input("dim is {}; a fit supports 2 and 3", graph.dim);
  if (graph.rotations.empty() && !graph.source.empty())
    fail_input(
        "the measurements have no rotations; give the columns qw, qx, qy and qz, or angle_deg or angle_rad");
  if (graph.rotations.size() != graph.source.size())
    fail_input("there are {} measurements but {} rotations; give one for each", graph.source.size(),
               graph.rotations.size());
  parallel_for(std::ssize(graph.rotations), [&](std::int64_t row) {
    const double length = Eigen::Vector4d(graph.rotations[row].data()).norm();
    if (!(std::abs(length - 1) <= kFarFromRotation))
      fail_input("the rotation of measurement {} (from 0) is a quaternion of length {:.4g}; it must be 1",
                 row, length);
    if (graph.dim == 2 && !is_planar(graph.rotations[row]))
      fail_input("measurement {} (from 0) is no rotation about z, as all must be for `dim = 2`", row);
  });
}

/// Leaves the declared noise, if there is any, as a kappa for each row.
void declare_noise(Measurements& graph, const ModelOptions& model) {
  if (model.outlier_kappa != 0) fail_input("a fit takes outliers to be uniform; leave out `outlier_kappa`");
  if (model.inlier) check_inlier(*model.inlier);
  if (model.inlier == 0) fail_input("`inlier` is 0, which leaves no noise to fit");
  if (!graph.inlier.empty())
    graph.notes.emplace_back("one inlier probability for all replaces the declared ones");
  discard(graph.inlier);
  if (std::ranges::count(graph.is_protected, 1) > 0)
    graph.warnings.emplace_back("a fit judges every measurement by its cycles, the protected ones too");
  discard(graph.is_protected);
  std::erase(graph.assumptions, Assumption::declared_noise);
  if (model.kappa || model.weight) std::erase(graph.assumptions, Assumption::isotropic_noise);
  check_ranges({.model = model});
  check_measurements(graph, {.kappa = model.kappa, .weight = model.weight, .sigma_slope = model.sigma_slope});
  if (model.sigma_slope) fail_input("a fit learns the noise; leave out `sigma_slope`");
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
  Fitter(Measurements& graph, const ModelOptions& model, const FitOptions& options,
         const Execution& execution)
      : graph_(graph),
        model_(model),
        options_(options),
        execution_(execution),
        langevin_(graph.dim),
        survey_(survey_of(graph, model.largest_component)),
        incidence_(survey_.scene) {}

  Fit run() {
    if (survey_.cycle_count() == 0) {
      const auto idle = std::ranges::count(graph_.kappa, 0);
      fail_input(
          "the graph has no cycle, so any rotations fit its measurements exactly and the noise cannot be "
          "learnt; {}",
          idle == 0 ? "measure a pair that closes one"
                    : counted(idle, "measurement") +
                          " with zero or singular information did not count, and "
                          "`kappa` or `sigma_deg` would let every one count");
    }
    const FirstGuess guess =
        guess_from_cycles(survey_, incidence_, langevin_, [&] { report_progress(execution_, "cycles", 0); });
    if (guess.is_transposed) transpose();
    const Array<char> follows_on = odometry_rows(graph_);
    const Array<char> is_odometry = tabulate<char>(std::ssize(survey_.rows), [&](std::int64_t link) {
      const std::int64_t row = survey_.rows[link];
      return row < 0 || follows_on[row] != 0;
    });
    Alternation alternation(survey_, incidence_, langevin_, model_.inlier, options_.bound, execution_);
    settled_ = alternation.settle(guess.level, alternation.start(guess.level, is_odometry));
    list_rotations();
    list_residuals();
    add_warnings(guess);
    const page::Overlay overlay = options_.report ? picture() : page::Overlay();
    const bool converged = fit_one_level(alternation);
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
    graph_.notes.emplace_back("only the transposes of the rotations close their cycles, so they are used");
  }

  [[nodiscard]] double fitted_kappa(std::int64_t row) const {
    if (!survey_.typical_kappa) return settled_.level.kappa;
    return graph_.kappa[row] > 0 ? kappa_at(settled_.level.kappa, graph_.kappa[row] / *survey_.typical_kappa)
                                 : 0;
  }

  void list_rotations() {
    std::vector<Node> origins(graph_.node_count, -1);
    const auto offer = [&](Node node) {
      if (Node& origin = origins[survey_.components[node]]; origin < 0) origin = survey_.places[node];
    };
    std::ranges::for_each(graph_.anchors, offer);
    for (const SoftAnchor& prior : graph_.soft_anchors) offer(prior.node);
    std::ranges::for_each(std::views::iota(0, graph_.node_count), offer);
    result_.rotations.assign(graph_.node_count, {1, 0, 0, 0});
    parallel_for(graph_.node_count, [&](std::int64_t node) {
      const Node origin = origins[survey_.components[node]];
      if (survey_.places[node] == origin) return;
      const Rotation found =
          (settled_.rotations[survey_.places[node]] * settled_.rotations[origin].conjugate()).normalized();
      const double sign = found.w() < 0 ? -1 : 1;
      result_.rotations[node] = {sign * found.w(), sign * found.x(), sign * found.y(), sign * found.z()};
    });
  }

  void list_residuals() {
    const Array<std::int64_t> rows = indices_where(std::ssize(graph_.source), [&](std::int64_t row) {
      return std::min(survey_.places[graph_.source[row]], survey_.places[graph_.target[row]]) >= 0;
    });
    result_.residuals.resize(rows.size());
    parallel_for(std::ssize(rows), [&](std::int64_t index) {
      const std::int64_t row = rows[index];
      const NodePair pair{graph_.source[row], graph_.target[row]};
      const double deficit = recovery::trace_deficit(to_rotation(result_.rotations[pair.source]).conjugate() *
                                                     to_rotation(graph_.rotations[row]) *
                                                     to_rotation(result_.rotations[pair.target]));
      const LeftOut seen = survey_.links[row] < 0 ? LeftOut{deficit, 1} : settled_.links[survey_.links[row]];
      const double ratio = seen.ratio(seen.shape(langevin_, fitted_kappa(row)));
      result_.residuals[index] = {pair, kDegrees * angle_of(deficit),
                                  posterior(settled_.level.inlier, ratio)};
    });
  }

  void add_warnings(const FirstGuess& guess) {
    const FittedLevel& level = settled_.level;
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
    } else if (std::optional<std::string> warning = judge_model(survey_.scene, settled_.links, langevin_)) {
      warnings.push_back(std::move(*warning));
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
    if (!graph_.soft_anchors.empty() || shares_a_component(graph_.anchors)) {
      warnings.emplace_back(
          "the bound takes the anchors' rotations as known, but the estimate is only turned to one of them, "
          "so its "
          "errors are larger; for its own error bars, give one anchor or none");
    }
  }

  [[nodiscard]] bool shares_a_component(std::vector<Node> nodes) const {
    const auto key = [&](Node node) { return std::pair{survey_.components[node], node}; };
    std::ranges::sort(nodes, {}, key);
    return std::ranges::adjacent_find(nodes, [&](Node a, Node b) {
             return a != b && survey_.components[a] == survey_.components[b];
           }) != nodes.end();
  }

  /// Gives the figures. Where the declared kappas differ, one level for all takes a fit of its own.
  bool fit_one_level(Alternation& alternation) {
    FittedLevel level = settled_.level;
    bool converged = settled_.converged;
    if (survey_.typical_kappa) {
      result_.noise_scale = like_sigma(level, *survey_.typical_kappa);
      result_.scaled_inlier = {level.inlier, level.inlier_half_width};
    }
    if (std::ranges::count(survey_.relative_kappas, 1) < std::ssize(survey_.relative_kappas)) {
      std::ranges::fill(survey_.relative_kappas, 1);
      const Settled plain = alternation.settle(level, std::move(settled_.rotations));
      level = plain.level;
      converged = converged && plain.converged;
    }
    const auto [low, high] = level.kappa_factors();
    result_.kappa = with_factors(level.kappa, low, high);
    result_.sigma_deg = like_sigma(level, kDegrees * kDegrees / 2);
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
    std::vector<double> kappas(graph_.source.size());
    parallel_for(std::ssize(kappas), [&](std::int64_t row) { kappas[row] = fitted_kappa(row); });
    graph_.kappa = std::move(kappas);
    discard(graph_.rotations);
    if (graph_.repeats == Repeats::mirror) drop_copies();
    Engine engine(std::move(graph_),
                  {.inlier = settled_.level.inlier,
                   .largest_component = model_.largest_component,
                   .node_sigma_deg = model_.node_sigma_deg},
                  execution_);
    if (options_.report) {
      ReportOptions wanted = *options_.report;
      wanted.bound = options_.bound;
      overlay.lead = noise_of(result_);
      overlay.doubt = result_.doubtful ? kDoubtfulFit : "";
      overlay.converged = converged;
      Report page = write_report(engine, wanted, overlay);
      result_.bound = std::move(page.bound);
      result_.html = std::move(page.html);
    } else {
      result_.bound = bound_graph(engine, options_.bound);
    }
    result_.bound.converged = result_.bound.converged && converged;
  }

  /// The rule for mirrored rows goes by their rotations here, and not by their noise.
  void drop_copies() {
    keep_rows(graph_, indices_where(std::ssize(graph_.source), [&](std::int64_t row) {
                return survey_.links[row] < 0 || survey_.rows[survey_.links[row]] == row;
              }));
    graph_.repeats = Repeats::sum;
  }

  Measurements& graph_;
  const ModelOptions& model_;
  const FitOptions& options_;
  const Execution& execution_;
  Langevin langevin_;
  Survey survey_;
  recovery::Incidence incidence_;
  Settled settled_;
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
  fitting::check_rotations(graph);
  fitting::declare_noise(graph, model);
  require_memory(execution, 450 * static_cast<double>(graph.source.size()) + 1500.0 * graph.node_count,
                 "the fit", "use a machine with more memory");
  return fitting::Fitter(graph, model, options, limited).run();
}

double planar_angle_deg(const Quaternion& rotation) {
  return std::remainder(2 * fitting::kDegrees * std::atan2(rotation[3], rotation[0]), 360);
}

}  // namespace syncbound
