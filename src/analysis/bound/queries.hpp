#pragma once

#include "inverse/engine.hpp"

// The parts' results, put together as the bounds of the whole graph.
namespace syncbound {

Bound bound_graph(Engine& engine, const BoundOptions& options);

/// The same from another source of results. It gives nothing if that gives a null.
using PartSource = std::function<std::shared_ptr<const Engine::Solved>(std::size_t part, const PartRequest&)>;
std::optional<Bound> bound_graph(const Model& model, const Execution& execution, const BoundOptions& options,
                                 const PartSource& source);

PairBounds bound_pairs(Engine& engine, std::span<const NodePair> pairs, const BoundOptions& options);

/// The same, for a model of which only the places, the volumes and which parts float are known.
using FormSolver = std::function<QuadraticForms(std::size_t part, std::span<const NodePair> rows)>;
PairBounds bound_pairs(const Model& model, std::span<const NodePair> pairs, const FormSolver& solver);

/// Throws unless a pair can have this node.
Place place_in_pair(const Model& model, Node node);

/// From the variances of its two ends, of which so many are free, and the volume of their component.
EdgeBound bound_of_edge(const Formulas& formulas, WeightedPair edge, Estimate resistance,
                        std::array<double, 2> variances, int free_ends, double volume);

/// A bound with what the model says of itself.
Bound start_bound(const Model& model);
/// Throws unless the trace could be right.
void check_trace(const Bound& bound, std::string_view remedy);
/// `node_error` is the root mean square of the nodes' relative half-widths.
std::string describe_shortfall(const Bound& bound, std::string_view reason, std::optional<double> node_error,
                               std::string_view remedy);

/// Throws, with the reason, unless the model leaves a rotation to estimate.
void require_free_rotation(const Network& network);

}  // namespace syncbound
