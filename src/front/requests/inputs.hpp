#pragma once

#include "front/requests/request.hpp"

// A request's graph and nodes, whether they are in files or in memory.
namespace syncbound::requests {

std::vector<std::string> input_paths(const Request& given);
void check_anchor_options(const Request& given);
void apply_anchors(const Request& given, Measurements& graph);

/// Takes or reads the measurements, and applies the options and the anchors.
Measurements load_graph(Request& given);

/// Those to bound, if there are any. `graph` need only have its nodes.
std::vector<NodePair> load_pairs(const Request& given, const Measurements& graph);
/// From the file or the table of this option, or none.
std::vector<NodePose> load_poses(const Request& given, const std::string& name, const std::string& path,
                                 Measurements& graph);

/// For files of further measurements, which have columns of their own and no positions.
ReadOptions further_reading(const Settings& settings, std::vector<std::string> columns);
/// Such files with the noise that they state, where they state any that can be read.
Measurements read_with_any_noise(const std::vector<std::string>& paths, const ReadOptions& options,
                                 const std::function<Measurements(const ReadOptions&)>& read);
bool are_regular_files(std::span<const std::string> paths);

}  // namespace syncbound::requests
