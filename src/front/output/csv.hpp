#pragma once

#include <span>

#include "front/output/atomic_file.hpp"
#include "syncbound/syncbound.hpp"

namespace syncbound::output {

/// Appends a node's name as a CSV field that a spreadsheet will not run as a formula.
void append_name(std::string& row, std::string_view name);
/// Appends a comma and the number. NaN leaves the field empty.
void append_number(std::string& row, double value);
/// Writes any header, then the rows that append_row(text, index) makes on all threads.
void write_rows(const Sink& sink, std::string_view header, std::int64_t count,
                const std::function<void(std::string&, std::int64_t)>& append_row);

/// Separated by blanks, with nodes as their numbers, under a comment.
void write_edge_list(const Sink& sink, const Measurements& graph, std::string_view comment);

/// As CSV, with the nodes' names and any rotations and translations.
void write_measurements(const Sink& sink, const Measurements& graph);

void write_nodes(const Sink& sink, std::span<const NodeBound> nodes, const NodeNames& names);
void write_pairs(const Sink& sink, std::span<const PairBound> pairs, const NodeNames& names);
void write_edges(const Sink& sink, std::span<const EdgeBound> edges, const NodeNames& names);

/// The fit's bound must have its nodes.
void write_rotations(const Sink& sink, const Fit& fit, const NodeNames& names);
void write_residuals(const Sink& sink, std::span<const Residual> residuals, const NodeNames& names);

void write_coordinates(const Sink& sink, const Embedding& embedding, const NodeNames& names);
void write_fiedler(const Sink& sink, const Embedding& embedding, const NodeNames& names);

}  // namespace syncbound::output
