#pragma once

#include "front/cli/commands.hpp"

namespace syncbound::cli {

/// The flags that every command on a graph takes, then the command's own.
std::vector<OptionGroup> graph_flags(Arguments& given, const std::vector<OptionGroup>& own,
                                     bool graph_is_required = true);

std::vector<std::string> input_paths(const Arguments& given);
void check_anchor_flags(const Arguments& given);
void apply_anchors(const Arguments& given, Measurements& graph);
/// The file's measurements, with the flags and the anchors applied.
Measurements load_graph(const Arguments& given);
Problem problem_of(const Arguments& given, Measurements graph);
/// Nothing unless a report is asked for.
std::optional<ReportOptions> report_options(const Arguments& given, const Session& session);

}  // namespace syncbound::cli
