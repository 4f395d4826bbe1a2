#pragma once

#include "front/output/atomic_file.hpp"
#include "front/requests/settings.hpp"

// A resulting graph is written in the input's own format where it can be, and otherwise as CSV.
namespace syncbound::requests {

/// Throws if `out` is named as a pose graph that cannot be written. `paths` are the graph's files.
void check_graph_output(const std::string& out, const Measurements& graph,
                        const std::vector<std::string>& paths);

/// `rewrite` tries the input's format. Notes and warnings go to `bound`.
void write_graph(const output::Sink& sink, const std::string& out, const Measurements& graph, Bound& bound,
                 const std::function<bool()>& rewrite);

}  // namespace syncbound::requests
