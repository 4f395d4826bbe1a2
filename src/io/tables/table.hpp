#pragma once

#include <optional>

#include "io/tables/column_names.hpp"
#include "io/text/fields.hpp"
#include "io/text/lines.hpp"

namespace syncbound {

struct TableRow {
  std::int64_t line = 0;
  /// Where the next line starts in the head.
  std::size_t end = 0;
  std::vector<std::string> fields;

  /// The number of fields without the empty ones at the end.
  [[nodiscard]] std::size_t filled() const;
};

/// The start of a delimited text file, from which its layout is worked out.
struct TableHead {
  char delimiter = kBlanks;
  /// The first rows that are neither empty nor comments.
  std::vector<TableRow> rows;
  /// How many such rows the head has, and whether that is all of the file.
  std::size_t row_count = 0;
  bool is_whole = false;
  /// The start of a first row that is longer than the head.
  std::vector<std::string> long_row;
  /// The comments above the rows, the last first. NumPy and SNAP put their header in one.
  std::vector<TableRow> comments;
  /// Excel's "sep=;" line.
  std::optional<TableRow> declaration;

  /// The most common number of filled fields.
  [[nodiscard]] std::size_t typical_width() const;
  /// The cells of one column, in the rows of that width.
  [[nodiscard]] std::vector<std::string_view> column(std::size_t index, std::size_t first_row = 0) const;
};

TableHead read_table_head(const Input& input);

/// Whether each is a whole number, and one more than the last.
bool counts_up(std::span<const std::string_view> cells);
bool are_distinct(std::vector<std::string_view> cells);
/// Whether a row is 0, 1, 2 and so on, perhaps after an empty cell: the header of a data frame with no names.
bool numbers_the_columns(const TableRow& row);

std::string_view delimiter_name(char delimiter);

}  // namespace syncbound
