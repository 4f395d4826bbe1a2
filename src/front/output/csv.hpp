#pragma once

#include "front/output/atomic_file.hpp"
#include "front/output/tables.hpp"

namespace syncbound::output {

/// Appends a node's name as a CSV field that a spreadsheet will not run as a formula.
void append_name(std::string& row, std::string_view name);
/// Writes any header, then the rows that append_row(text, index) makes on all threads.
void write_rows(const Sink& sink, std::string_view header, std::int64_t count,
                const std::function<void(std::string&, std::int64_t)>& append_row);

/// Separated by blanks, with nodes as their numbers, under a comment.
void write_edge_list(const Sink& sink, const Measurements& graph, std::string_view comment);

void write_table(const Sink& sink, const Table& table, const NodeNames& names);

}  // namespace syncbound::output
