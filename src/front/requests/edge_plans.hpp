#pragma once

#include "front/output/atomic_file.hpp"
#include "front/requests/settings.hpp"

// `plan edges`, for the command line and Python alike.
namespace syncbound::requests {

/// What a front end has in memory, where the settings do not name a file.
struct EdgeRequest {
  /// The graph's files, if it has any, and where the result is to go.
  std::vector<std::string> paths = {};
  std::string out = {};
  std::optional<Measurements> candidates = {};
  std::optional<ReportOptions> report = {};
};

/// Throws unless they ask for one plan. It reads nothing.
void check_edge_request(const Settings& settings, const EdgeRequest& request);
EdgePlan plan_edges_with(const Settings& settings, Measurements graph, EdgeRequest request);

/// In the input's own format where it can be, and otherwise as CSV. It may add a warning to the plan's bound.
void write_planned_graph(const output::Sink& sink, EdgePlan& plan, const Settings& settings,
                         const std::vector<std::string>& paths, const std::string& out);

}  // namespace syncbound::requests
