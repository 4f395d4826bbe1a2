#pragma once

#include <nlohmann/json.hpp>

#include "syncbound/syncbound.hpp"

namespace syncbound::output {

using Json = nlohmann::ordered_json;

inline constexpr int kSchema = 1;

Json to_json(const Estimate& estimate);
Json to_json(const std::optional<Estimate>& estimate);
Json to_json(const GraphCounts& counts);
Json to_json(const DeviceInfo& device);
Json to_json(const Bound& bound);
Json to_json(const Embedding& embedding);
Json to_json(const Fit& fit);
Json to_json(const InlierPlan& plan);
Json to_json(const AnchorPlan& plan, const NodeNames& names);
Json to_json(const EdgePlan& plan);
Json to_json(const Simulation& simulation);
Json to_json(std::span<const NodePair> pairs, const NodeNames& names);

/// Indented text. Bytes that are not UTF-8, as in some file names, are replaced.
std::string to_text(const Json& json);

}  // namespace syncbound::output
