#pragma once

#include "io/tables/table.hpp"
#include "syncbound/measurements.hpp"

// For a process that knows only some of the names. If each process adds what it can, the readers of anchors
// and pairs give the same for a graph of just those nodes as for the whole.
namespace syncbound {

/// A name as it stands, or else another spelling of it: escaped, or a whole number with or without a point.
std::optional<Node> look_up_node(const Measurements& graph, std::string_view name);

/// The message for a name that is none of the graph's.
std::string unknown_node(const Measurements& graph, std::string_view name);
/// The column that a header gives to the nodes' names.
std::optional<std::size_t> node_column(const std::vector<std::string>& header);
/// The start of such a file. Throws if it is no text.
TableHead open_table(const Input& input);

/// Adds every node that a name could stand for.
void add_nodes_named(std::string_view name, const Measurements& graph, std::vector<Node>& nodes);
/// The same for all of a file of anchors or pairs.
void add_nodes_named_in(const std::string& path, const Measurements& graph, std::vector<Node>& nodes);

}  // namespace syncbound
