#pragma once

#include "io/input.hpp"
#include "syncbound/read.hpp"

// One reader for each format. They may throw a ContentError for a fault of the whole file.
namespace syncbound {

struct ReadJob {
  const Input& input;
  const ReadOptions& options;
  const Execution& execution;
};

Measurements read_edge_list(const ReadJob& job);

bool is_pose_graph(const Input& input);
Measurements read_pose_graph(const ReadJob& job);

}  // namespace syncbound
