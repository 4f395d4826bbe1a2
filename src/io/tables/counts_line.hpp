#pragma once

#include "io/tables/row_survey.hpp"
#include "io/tables/table.hpp"

namespace syncbound {

/// A first row "nodes edges" or "nodes nodes edges" above an edge list. It may look just like an edge, so
/// only the rest of the file can tell.
class CountsLine {
 public:
  /// Nothing unless the row has that form.
  static std::optional<CountsLine> from(const TableRow& row, bool could_be_an_edge);

  /// The name for `judge` to know of, unless this many rows are too many for it to need any names.
  [[nodiscard]] std::optional<NameKey> wanted_name(std::uint64_t rows) const;
  /// Whether it counts these rows. Throws a ContentError where it cannot be told, or is neither counts nor an
  /// edge.
  bool judge(const NameSurvey& names, std::vector<std::string>& warnings);

  /// After `judge`: a share of the nodes that it declares.
  [[nodiscard]] std::vector<NameKey> declared_names(Share share, const Execution& execution) const;

 private:
  CountsLine() = default;

  std::int64_t line_ = 0;
  std::uint64_t nodes_ = 0;
  std::uint64_t edges_ = 0;
  bool could_be_an_edge_ = false;
  bool is_matrix_size_ = false;
  std::optional<NameKey> first_name_;
};

/// What a reader says of such a line.
inline std::string counts_note(std::int64_t line) {
  return fmt::format("line {} gives the counts of nodes and edges", line);
}

}  // namespace syncbound
