#pragma once

#include <optional>

#include "io/fields.hpp"
#include "io/lines.hpp"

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
  /// The last comment above them, which NumPy and SNAP use for a header.
  std::optional<TableRow> comment;
  /// Excel's "sep=;" line.
  std::optional<TableRow> declaration;

  /// The most common number of filled fields.
  [[nodiscard]] std::size_t typical_width() const;
};

TableHead read_table_head(const Input& input);

std::string_view delimiter_name(char delimiter);

/// The first of the fields that is one of `names`, by keyword(), trying the names in order.
std::optional<std::size_t> find_column(const std::vector<std::string>& fields,
                                       std::span<const std::string_view> names);

}  // namespace syncbound
