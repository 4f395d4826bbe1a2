#pragma once

#include <complex>

#include "io/formats/formats.hpp"
#include "io/text/numbers.hpp"

// For formats that declare their nodes and number them.
namespace syncbound {

/// The entries in one piece of a matrix, with nodes from 0.
struct NumberedRows {
  std::vector<Node> source;
  std::vector<Node> target;
  /// One for each entry, or none.
  std::vector<double> weights;
  /// For a complex matrix, one for each entry.
  std::vector<double> imaginary_parts;
  std::int64_t zeros = 0;

  /// A zero is no entry at all, even under a noise flag.
  void add(std::int64_t row, std::int64_t column, double value);
  void add(std::int64_t row, std::int64_t column, std::complex<double> value);
  void add(std::int64_t row, std::int64_t column);
  [[nodiscard]] std::size_t bytes() const { return 8 * (source.size() + weights.size()); }
};

/// The number of nodes that a header declares, if a file with this many entries can have them.
Node declared_nodes(std::int64_t nodes, std::int64_t entries, const Execution& execution, Share kept = {});

/// Moves the pieces into one table, whose nodes are named from `first_name` on.
Measurements collect_numbered(const std::vector<NumberedRows*>& pieces, Node nodes, std::uint64_t first_name);

/// The same for a matrix. Entries at one place are parts of one, and the magnitude of their sum is the
/// weight.
Measurements collect_matrix(const std::vector<NumberedRows*>& pieces, Node nodes, std::uint64_t first_name);

}  // namespace syncbound
