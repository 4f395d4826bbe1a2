#include "front/output/json.hpp"

#include "base/wording/phrases.hpp"

namespace syncbound::output {
namespace {

Json or_null(std::optional<double> value) { return value ? Json(*value) : Json(); }

template <class Named>
Json names_of(const std::vector<Named>& values) {
  Json names = Json::array();
  for (const Named value : values) names.push_back(name_of(value));
  return names;
}

/// The headline's words.
std::string in_words(const std::vector<Assumption>& assumptions) {
  return assumptions.empty() ? "" : assumed(assumptions).substr(2);
}

template <class Plan>
void add_goal(const Plan& plan, Json& json) {
  json["objective"] = plan.objective == Objective::position ? "position" : "rotation";
  if (plan.position_mse_before) json["position_mse_before"] = to_json(*plan.position_mse_before);
  if (!plan.target) return;
  json["target_reached"] = plan.target->is_reached;
  if (!plan.target->is_reached)
    json[plan.target->figure == Objective::position ? "best_position_mse" : "best_mse"] = plan.target->best;
}

}  // namespace

Json to_json(const Estimate& estimate) {
  return {{"value", estimate.value}, {"half_width", estimate.half_width}};
}

Json to_json(const std::optional<Estimate>& estimate) { return estimate ? to_json(*estimate) : Json(); }

Json to_json(const GraphCounts& counts) {
  return {{"nodes", counts.nodes},
          {"edges", counts.edges},
          {"components", counts.components},
          {"anchors", counts.anchors},
          {"unreachable_nodes", counts.unreachable_nodes}};
}

Json to_json(const DeviceInfo& device) {
  return {{"name", device.name},
          {"usable", device.obstacle.empty()},
          {"reason", device.obstacle},
          {"description", device.description},
          {"memory_bytes", device.memory_bytes},
          {"peak_bytes_per_second", device.peak_bytes_per_second}};
}

Json to_json(const Bound& bound) {
  Json json{{"schema", kSchema},
            {"graph", to_json(bound.graph)},
            {"dim", bound.dim},
            {"free_rotations", bound.free_rotations},
            {"trace", to_json(bound.trace)},
            {"mse", to_json(bound.mse)},
            {"mse_curved", to_json(bound.mse_curved)},
            {"rms_angle_deg", bound.rms_angle_deg},
            {"snr", bound.snr},
            {"regime", name_of(bound.regime)},
            {"caveats", names_of(bound.caveats)},
            {"assumptions", names_of(bound.assumptions)},
            {"assumed", in_words(bound.assumptions)},
            {"stranded_share", or_null(bound.stranded_share)},
            {"mse_floor", or_null(bound.mse_floor)},
            {"method", name_of(bound.method)},
            {"device", bound.device},
            {"converged", bound.converged},
            {"warnings", bound.warnings},
            {"soft_anchors", bound.graph.soft_anchors},
            {"samples", bound.samples},
            {"input", {{"format", bound.format}, {"notes", bound.notes}}},
            {"model", name_of(bound.model)}};
  if (bound.model == ModelKind::isotropic) return json;
  json.update({{"axes", bound.axes},
               {"axis_variance", bound.axis_variance},
               {"free_motions", bound.free_motions},
               {"undetermined_nodes", bound.undetermined.size()},
               {"at", bound.at ? Json(name_of(*bound.at)) : Json()},
               {"chi_squared", or_null(bound.chi_squared)}});
  if (bound.position_mse)
    json.update({{"position_mse", to_json(*bound.position_mse)},
                 {"rms_position", std::sqrt(bound.position_mse->value)}});
  if (const std::optional<ViewCost>& views = bound.views) {
    json["views"] = {{"even_mse", to_json(views->even_mse)},
                     {"worst_axis", views->worst_axis},
                     {"worst_axis_share", views->worst_axis_share}};
  }
  return json;
}

Json to_json(const Embedding& embedding) {
  Json json{{"schema", kSchema},
            {"eigenvalues", embedding.eigenvalues},
            {"fiedler_value", embedding.fiedler_value},
            {"captured_share", embedding.captured_share}};
  json.update(to_json(embedding.bound));
  return json;
}

Json to_json(const Fit& fit) {
  Json json{{"schema", kSchema},
            {"kappa", to_json(fit.kappa)},
            {"sigma_deg", to_json(fit.sigma_deg)},
            {"inlier", to_json(fit.inlier)},
            {"noise_scale", to_json(fit.noise_scale)},
            {"scaled_inlier", to_json(fit.scaled_inlier)},
            {"degrees_of_freedom", fit.degrees_of_freedom},
            {"outliers", count_outliers(fit)},
            {"transposed", fit.transposed},
            {"doubtful", fit.doubtful},
            {"density", Json::array()},
            {"density_inlier", fit.density_inlier},
            {"protected_kappa", or_null(fit.protected_kappa)},
            {"suspect_nodes", count_suspects(fit)},
            {"truth", Json()}};
  if (fit.position_scale) json["position_scale"] = to_json(*fit.position_scale);
  if (fit.truth) {
    json["truth"] = {{"nodes", fit.truth->nodes},
                     {"median_deg", fit.truth->median_deg},
                     {"mean_deg", fit.truth->mean_deg},
                     {"rms_deg", fit.truth->rms_deg},
                     {"ate", or_null(fit.truth->ate)}};
  }
  for (const DensityPart& part : fit.density)
    json["density"].push_back({{"share", part.share}, {"kappa", part.kappa}});
  json.update(to_json(fit.bound));
  return json;
}

Json to_json(const InlierPlan& plan) {
  return {{"schema", kSchema},
          {"feasible", plan.inlier_exact.has_value()},
          {"inlier_safe", or_null(plan.inlier_safe)},
          {"inlier_exact", plan.inlier_exact ? Json(plan.inlier_exact->value) : Json()},
          {"inlier_half_width", plan.inlier_exact ? Json(plan.inlier_exact->half_width) : Json()},
          {"inlier_asymptotic", or_null(plan.inlier_asymptotic)},
          {"target_mse", plan.target_mse},
          {"best_mse", to_json(plan.best_mse)},
          {"mse_complete", or_null(plan.mse_complete)},
          {"mse_erdos_renyi", or_null(plan.mse_erdos_renyi)},
          {"assumptions", names_of(plan.assumptions)},
          {"assumed", in_words(plan.assumptions)},
          {"converged", plan.converged},
          {"warnings", plan.warnings}};
}

Json to_json(const AnchorPlan& plan, const NodeNames& names) {
  Json json{{"schema", kSchema},
            {"anchors", Json::array()},
            {"mse", Json::array()},
            {"unreachable_nodes", Json::array()}};
  for (const AnchorPlan::Step& step : plan.steps) {
    json["anchors"].push_back(names.name(step.anchor));
    json["mse"].push_back(to_json(step.mse));
    json["unreachable_nodes"].push_back(step.unreachable_nodes);
    if (step.position_mse) json["position_mse"].push_back(to_json(*step.position_mse));
  }
  add_goal(plan, json);
  json.update({{"mse_before", to_json(plan.mse_before)},
               {"method", name_of(plan.method)},
               {"caveats", names_of(plan.caveats)},
               {"assumptions", names_of(plan.assumptions)},
               {"assumed", in_words(plan.assumptions)},
               {"converged", plan.converged},
               {"warnings", plan.warnings}});
  return json;
}

Json to_json(const EdgePlan& plan) {
  Json json{{"schema", kSchema},
            {"mse_before", to_json(plan.mse_before)},
            {"mse_limit", plan.mse_limit},
            {"candidates", plan.candidates},
            {"search", name_of(plan.search)}};
  if (plan.position_mse_limit) json["position_mse_limit"] = *plan.position_mse_limit;
  add_goal(plan, json);
  json.update(to_json(plan.bound));
  // An object copies its members when it grows, so it leaves room for the long list of pairs.
  json.get_ref<Json::object_t&>().reserve(2 * json.size());
  return json;
}

Json to_json(std::span<const NodePair> pairs, const NodeNames& names) {
  Json list = Json::array();
  for (const NodePair pair : pairs)
    list.push_back(Json::array({names.name(pair.source), names.name(pair.target)}));
  return list;
}

Json to_json(const Simulation& simulation) {
  Json json{{"schema", kSchema},
            {"estimator", std::array{"eig", "mle", "lud"}[static_cast<std::size_t>(simulation.estimator)]},
            {"trials", simulation.trials},
            {"empirical_mse", to_json(simulation.empirical_mse)},
            {"explanation", simulation.explanation}};
  if (simulation.empirical_position_mse)
    json["empirical_position_mse"] = to_json(*simulation.empirical_position_mse);
  json.update(to_json(simulation.bound));
  return json;
}

std::string to_text(const Json& json) {
  return json.dump(2, ' ', false, Json::error_handler_t::replace) + "\n";
}

}  // namespace syncbound::output
