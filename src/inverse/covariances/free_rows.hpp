#pragma once

#include "graph/network.hpp"

namespace syncbound {

/// The free nodes of a network as the rows of one matrix, with neighbours close together. If the team
/// partitions, they are this rank's share.
struct FreeRows {
  static constexpr Node kAnchor = -1;
  static constexpr Node kElsewhere = -2;

  /// The network must outlive it.
  FreeRows(const Network& network, const Team& team);
  FreeRows(const FreeRows&) = delete;
  FreeRows& operator=(const FreeRows&) = delete;

  /// Whether this rank has the node's row.
  [[nodiscard]] bool has(Node node) const { return row_of[node] >= 0 && row_of[node] < pattern->rows(); }

  /// By column.
  Array<Node> nodes;
  /// The column of each node.
  Array<Node> row_of;
  /// By row: whether the node is in the totals.
  Array<char> counted;
  const SparseMatrix* pattern = nullptr;
  Node depth = 0;

  struct Degree {
    Node node;
    double weight;
  };
  /// Of the free nodes of all ranks.
  Array<Degree> degrees;

 private:
  void join_parts(const Network& network);
  void keep_share(const Ranks& ranks);

  SparseMatrix joined_;
};

}  // namespace syncbound
