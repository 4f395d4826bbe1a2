#include "output/json.hpp"

#include "output/summary.hpp"

namespace syncbound::output {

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

Json to_json(const Bound& bound) {
  return {{"schema", kSchema},
          {"graph", to_json(bound.graph)},
          {"dim", bound.dim},
          {"free_rotations", bound.free_rotations},
          {"trace", to_json(bound.trace)},
          {"mse", to_json(bound.mse)},
          {"mse_curved", to_json(bound.mse_curved)},
          {"rms_angle_deg", bound.rms_angle_deg},
          {"snr", bound.snr},
          {"regime", name_of(bound.regime)},
          {"method", name_of(bound.method)},
          {"device", bound.device},
          {"converged", bound.converged},
          {"warnings", bound.warnings},
          {"soft_anchors", bound.graph.soft_anchors},
          {"samples", bound.samples},
          {"input", {{"format", bound.format}, {"notes", bound.notes}}}};
}

std::string to_text(const Json& json) {
  return json.dump(2, ' ', false, Json::error_handler_t::replace) + "\n";
}

}  // namespace syncbound::output
