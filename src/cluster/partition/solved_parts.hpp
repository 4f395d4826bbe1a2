#pragma once

#include "cluster/graph/spread_parts.hpp"
#include "inverse/engine.hpp"

namespace syncbound::partition {

/// A part with its result. All ranks have the same spread parts, and each has local ones of its own.
struct SolvedPart {
  const Part& part;
  std::span<const Member> members;
  Engine::Solved solved;

  [[nodiscard]] const Member& member(std::int64_t row) const { return members[part.nodes[row]]; }
  [[nodiscard]] Estimate variance(std::int64_t row) const { return solved.result.diagonal[row]; }
};

struct WeakNode {
  GlobalRow node = kNoRow;
  Estimate variance = {};
};

/// The weakest node of all ranks, as PartResult has it.
WeakNode weakest_node(const Ranks& ranks, std::span<const SolvedPart> parts);
/// So many of the largest variances of all ranks, in descending order.
std::vector<WeakNode> worst_nodes(const Ranks& ranks, std::span<const SolvedPart> parts, std::size_t count);

/// The nodes whose home this rank is, by their rows there.
std::vector<NodeBound> list_nodes(const Ranks& ranks, const SpreadNetwork& network,
                                  std::span<const SolvedPart> parts, const Layout& homes,
                                  const Formulas& formulas);

/// A measured pair whose target is an anchor. The source is a row of the network.
struct AnchorEdge {
  Node row;
  GlobalRow anchor;
  double weight;
};
std::vector<AnchorEdge> find_anchor_edges(const SpreadNetwork& network);

struct NamedEdges {
  std::vector<EdgeBound> edges;
  NodeNames names;
};
/// The edges whose lower node has its home on this rank, in order. `places` are those of the network's rows,
/// and with anchors the first part must be the grounded one.
NamedEdges list_edges(const Ranks& ranks, const SpreadNetwork& network, std::span<const SolvedPart> parts,
                      std::span<const AnchorEdge> anchor_edges, std::span<const Place> places,
                      const Directory& directory, const Formulas& formulas);

}  // namespace syncbound::partition
