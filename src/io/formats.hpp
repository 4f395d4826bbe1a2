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
Measurements read_points(const ReadJob& job);
Measurements read_npy(const ReadJob& job);
Measurements read_scipy_matrix(const ReadJob& job);
Measurements read_colmap(const ReadJob& job);

bool is_pose_graph(const Input& input);
Measurements read_pose_graph(const ReadJob& job);

bool is_matrix_market(const Input& input);
Measurements read_matrix_market(const ReadJob& job);

bool is_metis(const Input& input);
Measurements read_metis(const ReadJob& job);

bool is_1dsfm(const Input& input);
Measurements read_1dsfm(const ReadJob& job);

bool is_star(const Input& input);
Measurements read_star(const ReadJob& job);

/// The address of each piece, as its base class.
template <class Base, class Pieces>
std::vector<Base*> pointers_to(Pieces& pieces) {
  std::vector<Base*> pointers;
  pointers.reserve(pieces.size());
  for (Base& piece : pieces) pointers.push_back(&piece);
  return pointers;
}

}  // namespace syncbound
