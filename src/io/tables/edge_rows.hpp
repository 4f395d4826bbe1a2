#pragma once

#include <deque>

#include "io/tables/column_names.hpp"
#include "io/tables/names.hpp"

namespace syncbound {

/// The measurements in one piece of a file, before the nodes are numbered.
struct EdgeRows {
  /// Source and target of each row in turn.
  std::vector<NameKey> ends;
  /// A weight or a kappa for each row, or nothing; likewise `inliers` and `rotations`.
  std::vector<double> values;
  std::vector<double> inliers;
  std::vector<Quaternion> rotations;
  /// Nodes that exist with or without an edge.
  std::vector<NameKey> declared;
  /// One for each declared node, or none.
  std::vector<std::array<double, 3>> positions;
  NumberReader numbers;
  std::int64_t first_line = 0;

  [[nodiscard]] std::size_t bytes() const {
    return 8 * (ends.size() + values.size() + inliers.size() + 4 * rotations.size() + declared.size() +
                3 * positions.size());
  }
};

enum class ValueKind { weight, kappa };

/// Numbers the nodes and moves the rows into one table.
Measurements collect_rows(const std::vector<EdgeRows*>& pieces, NameInterner& interner, ValueKind kind);

inline constexpr std::string_view kDecimalCommas = "commas in numbers are decimal marks";

/// Throws a ContentError if a number had two readings, and notes decimal commas.
void check_decimal_marks(const std::vector<EdgeRows*>& pieces, bool commas_are_decimal,
                         std::vector<std::string>& notes);

/// A value from a noise column, checked, with a sigma_deg turned into a kappa. Throws a ContentError.
double checked_noise(Role role, double value);
double parse_noise(Role role, std::string_view text, NumberReader& numbers);

}  // namespace syncbound
