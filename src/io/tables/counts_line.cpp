#include "io/tables/counts_line.hpp"

#include <numeric>

#include "io/tables/numbered_rows.hpp"

namespace syncbound {

std::optional<CountsLine> CountsLine::from(const TableRow& row, bool could_be_an_edge) {
  const std::size_t width = row.filled();
  if (width != 2 && !(width == 3 && row.fields[0] == row.fields[1])) return std::nullopt;
  const auto nodes = canonical_integer(row.fields[0]);
  const auto edges = canonical_integer(row.fields[width - 1]);
  if (!nodes || !edges || *nodes < 2 || *edges < 1) return std::nullopt;
  CountsLine counts;
  counts.line_ = row.line;
  counts.nodes_ = *nodes;
  counts.edges_ = *edges;
  counts.could_be_an_edge_ = could_be_an_edge;
  counts.is_matrix_size_ = width == 3;
  return counts;
}

std::optional<NameKey> CountsLine::wanted_name(std::uint64_t rows) const {
  return rows > (could_be_an_edge_ ? 1 : 2) * edges_ ? std::nullopt : std::optional(edges_);
}

bool CountsLine::judge(const NameSurvey& names, std::vector<std::string>& warnings) {
  const std::uint64_t rows = names.rows;
  const bool counts_rows = rows == edges_ || (!could_be_an_edge_ && rows == 2 * edges_);
  if (!counts_rows && !could_be_an_edge_) {
    fail_content(
        "this row has {} fields, unlike the others. If it gives the counts, it promises {} edges and the "
        "file has {}; is the file cut short?",
        is_matrix_size_ ? 3 : 2, edges_, rows);
  }
  if (rows == 0 || !wanted_name(rows)) return false;

  const NameKey first = names.least == 0 ? 0 : 1;
  const bool holds_all_names = names.greatest < first + nodes_;
  if (holds_all_names) first_name_ = first;
  if (!could_be_an_edge_) return true;
  if (!holds_all_names) return false;
  const bool ends_at_last_name = names.greatest + 1 == first + nodes_ || names.greatest + 1 == nodes_;
  const bool joins_the_graph = !is_matrix_size_ && names.has_wanted;
  if (!counts_rows || (joins_the_graph && !ends_at_last_name)) {
    if (!joins_the_graph && edges_ + 1 >= nodes_) {
      warnings.push_back(
          fmt::format("line {} is taken for an edge; if it gives the counts, the file is cut short", line_));
    }
    return false;
  }
  // In a sorted file, such an edge would not come first.
  if (joins_the_graph && !names.is_sorted) {
    fail_content(
        "this row could be an edge, or the counts of {} nodes and {} edges; start it with # if it is the "
        "counts, or else pass `columns`",
        nodes_, edges_);
  }
  warnings.push_back(fmt::format(
      "line {} is taken for the counts of {} nodes and {} edges; if it is an edge, pass `columns`", line_,
      nodes_, edges_));
  return true;
}

std::vector<NameKey> CountsLine::declared_names(Share share, const Execution& execution) const {
  if (!first_name_) return {};
  const Node count =
      declared_nodes(static_cast<std::int64_t>(nodes_), static_cast<std::int64_t>(edges_), execution, share);
  std::vector<NameKey> names(share.end_of(count) - share.first_of(count));
  std::iota(names.begin(), names.end(), *first_name_ + share.first_of(count));
  return names;
}

}  // namespace syncbound
