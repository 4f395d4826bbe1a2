#include "io/tables/numbered_rows.hpp"

#include <cmath>

#include "base/parallel.hpp"
#include "base/resources.hpp"
#include "io/tables/names.hpp"

namespace syncbound {
namespace {

/// Whether the places are strictly in order, so that none repeats.
bool ascends(const std::vector<Node>& major, const std::vector<Node>& minor) {
  for (std::size_t entry = 1; entry < major.size(); ++entry) {
    if (std::pair{major[entry - 1], minor[entry - 1]} >= std::pair{major[entry], minor[entry]}) return false;
  }
  return true;
}

/// Moves the value of each repeat to the first entry at its place, and returns how many there were.
std::int64_t sum_repeated_entries(Measurements& graph, std::vector<double>& imaginary) {
  Array<std::int64_t> starts(graph.node_count + std::int64_t{1}, 0);
  for (const Node row : graph.source) ++starts[row];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  Array<std::pair<Node, std::int64_t>> by_row(graph.source.size());
  for (std::int64_t entry = 0; entry < std::ssize(graph.source); ++entry)
    by_row[--starts[graph.source[entry]]] = {graph.target[entry], entry};
  return static_cast<std::int64_t>(parallel_sum(graph.node_count, [&](std::int64_t row) {
    const std::span own = std::span(by_row).subspan(starts[row], starts[row + 1] - starts[row]);
    std::ranges::sort(own);
    double repeated = 0;
    for (std::int64_t k = std::ssize(own) - 1; k > 0; --k) {
      if (own[k].first != own[k - 1].first) continue;
      ++repeated;
      for (std::vector<double>* parts : {&graph.weight, &imaginary}) {
        if (!parts->empty()) (*parts)[own[k - 1].second] += std::exchange((*parts)[own[k].second], 0);
      }
    }
    return repeated;
  }));
}

std::string matrix_note(const Measurements& graph, std::uint64_t first_name) {
  return fmt::format("nodes are numbered from {}; {}", first_name,
                     graph.weight.empty() ? "each entry off the diagonal is a measurement"
                                          : "the magnitudes off the diagonal are the weights");
}

}  // namespace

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
  weights.push_back(value);
}

void NumberedRows::add(std::int64_t row, std::int64_t column, std::complex<double> value) {
  const std::size_t before = weights.size();
  add(row, column, std::abs(value));
  if (weights.size() == before) return;
  weights.back() = value.real();
  imaginary_parts.push_back(value.imag());
}

Node declared_nodes(std::int64_t nodes, std::int64_t entries, const Execution& execution, Share kept) {
  constexpr std::int64_t kMaxIsolatedNodes = 10'000'000;
  const Node count = checked_node_count(nodes);
  if (entries < nodes && nodes - 2 * entries > kMaxIsolatedNodes) {
    fail_content(
        "{} nodes are declared for only {} entries, and the limit is {} nodes with no edge; is the header "
        "right?",
        nodes, entries, kMaxIsolatedNodes);
  }
  require_memory(execution, 64.0 * count * (kept.end - kept.begin), fmt::format("a graph of {} nodes", nodes),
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

Measurements collect_matrix(const std::vector<NumberedRows*>& pieces, Node nodes, std::uint64_t first_name) {
  std::vector<double> imaginary;
  for (const NumberedRows* piece : pieces)
    imaginary.insert(imaginary.end(), piece->imaginary_parts.begin(), piece->imaginary_parts.end());
  Measurements graph = collect_numbered(pieces, nodes, first_name);
  if (!graph.weight.empty() && !ascends(graph.source, graph.target) && !ascends(graph.target, graph.source)) {
    const std::int64_t repeated = sum_repeated_entries(graph, imaginary);
    if (repeated > 0) graph.notes.push_back(fmt::format("repeated entries were summed ({})", repeated));
  }
  std::size_t kept = 0;
  for (std::size_t entry = 0; entry < graph.weight.size(); ++entry) {
    graph.weight[kept] =
        imaginary.empty() ? std::abs(graph.weight[entry]) : std::hypot(graph.weight[entry], imaginary[entry]);
    if (!std::isfinite(graph.weight[kept]))
      fail_content("repeated entries add up to more than a number can hold");
    graph.source[kept] = graph.source[entry];
    graph.target[kept] = graph.target[entry];
    kept += graph.weight[kept] > 0 ? 1 : 0;
  }
  if (kept < graph.weight.size()) {
    graph.source.resize(kept);
    graph.target.resize(kept);
    graph.weight.resize(kept);
  }
  if (!graph.weight.empty()) graph.assumptions = {Assumption::information_weights};
  graph.notes.insert(graph.notes.begin(), matrix_note(graph, first_name));
  return graph;
}

}  // namespace syncbound
