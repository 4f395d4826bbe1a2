#pragma once

#include "io/formats/formats.hpp"
#include "io/tables/column_names.hpp"

namespace syncbound {

/// Which lines of a table of positions are data, and what their columns mean.
struct PointLayout : PointColumns {
  std::size_t width = 0;
  std::optional<TableRow> preamble = {};
  /// The header's fields, or nothing.
  ColumnNames header = {};
  std::vector<std::string> warnings = {};

  /// A place from a row's coordinates. Throws a ContentError for one out of range.
  [[nodiscard]] Point place(const Point& coordinates) const;
  [[nodiscard]] bool ignores(std::size_t column) const {
    return column != name && std::ranges::count(axes, column) == 0;
  }
};

/// An array is laid out as the same table would be as text.
PointLayout find_point_layout(const TableHead& head, const ReadOptions& options);

}  // namespace syncbound
