#include "io/numbered_rows.hpp"

#include <cmath>

#include "io/names.hpp"
#include "support/parallel.hpp"
#include "support/resources.hpp"

namespace syncbound {

void NumberedRows::add(std::int64_t row, std::int64_t column) {
  source.push_back(static_cast<Node>(row));
  target.push_back(static_cast<Node>(column));
}

void NumberedRows::add(std::int64_t row, std::int64_t column, double value) {
  if (!std::isfinite(value))
    fail_content("the entry in row {} and column {} (from 0) is {}; it must be finite", row, column, value);
  if (value == 0) {
    ++zeros;
    return;
  }
  add(row, column);
  weights.push_back(std::abs(value));
}

Node declared_nodes(std::int64_t nodes, std::int64_t entries, const Execution& execution) {
  constexpr std::int64_t kMaxIsolatedNodes = 10'000'000;
  const Node count = checked_node_count(nodes);
  if (entries < nodes && nodes - 2 * entries > kMaxIsolatedNodes) {
    fail_content(
        "{} nodes are declared for only {} entries, and the limit is {} nodes with no edge; is the header "
        "right?",
        nodes, entries, kMaxIsolatedNodes);
  }
  require_memory(execution, 64.0 * count, fmt::format("a graph of {} nodes", nodes),
                 "use a machine with more memory");
  return count;
}

Measurements collect_numbered(const std::vector<NumberedRows*>& pieces, Node nodes,
                              std::uint64_t first_name) {
  Measurements result{.node_count = nodes, .names = consecutive_names(first_name, nodes)};
  std::vector<std::int64_t> first_rows{0};
  std::int64_t zeros = 0;
  bool has_weights = false;
  for (const NumberedRows* piece : pieces) {
    first_rows.push_back(first_rows.back() + std::ssize(piece->source));
    zeros += piece->zeros;
    has_weights = has_weights || !piece->weights.empty();
  }
  resize_on_huge_pages(result.source, first_rows.back());
  resize_on_huge_pages(result.target, first_rows.back());
  if (has_weights) resize_on_huge_pages(result.weight, first_rows.back());
  parallel_tasks(std::ssize(pieces), [&](std::int64_t index) {
    const NumberedRows piece = std::move(*pieces[index]);
    std::ranges::copy(piece.source, result.source.begin() + first_rows[index]);
    std::ranges::copy(piece.target, result.target.begin() + first_rows[index]);
    if (has_weights) std::ranges::copy(piece.weights, result.weight.begin() + first_rows[index]);
  });
  if (zeros > 0) result.notes.push_back(counted(zeros, "stored zero") + " skipped");
  return result;
}

std::string matrix_note(const Measurements& graph, std::uint64_t first_name) {
  return fmt::format("nodes are numbered from {}; {}", first_name,
                     graph.weight.empty() ? "each entry off the diagonal is a measurement"
                                          : "the magnitudes off the diagonal are the weights");
}

}  // namespace syncbound
