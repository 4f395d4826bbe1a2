#pragma once

#include <deque>

#include "io/tables/column_names.hpp"
#include "io/tables/line_prints.hpp"
#include "io/tables/names.hpp"

namespace syncbound {

/// The measurements in one piece of a file, before the nodes are numbered.
struct EdgeRows {
  /// Source and target of each row in turn.
  PieceArray<NameKey> ends;
  /// A weight or a kappa for each row, or nothing; likewise the next six.
  PieceArray<double> values;
  PieceArray<double> inliers;
  std::vector<Quaternion> rotations;
  std::vector<MeasuredOffset> translations;
  std::vector<Information> information;
  std::vector<char> protections;
  std::vector<Print> prints;
  /// Nodes that exist with or without an edge.
  std::vector<NameKey> declared;
  /// Those of the first so many declared nodes.
  std::vector<std::array<double, 3>> positions;
  NumberReader numbers;
  std::int64_t first_line = 0;

  [[nodiscard]] std::size_t bytes() const {
    return 8 * (ends.size() + values.size() + inliers.size() + 4 * (rotations.size() + translations.size()) +
                21 * information.size() + declared.size() + prints.size() + 3 * positions.size());
  }
};

enum class ValueKind { weight, kappa };

/// Numbers the nodes and moves the rows into one table. Where only some nodes have a position, the others' is
/// NaN.
Measurements collect_rows(const std::vector<EdgeRows*>& pieces, NameInterner& interner, ValueKind kind);

std::vector<Print> collect_prints(const std::vector<EdgeRows*>& pieces);

inline constexpr std::string_view kDecimalCommas = "commas in numbers are decimal marks";

/// Throws a ContentError if a number had two readings, and notes decimal commas.
void check_decimal_marks(const std::vector<EdgeRows*>& pieces, bool commas_are_decimal,
                         std::vector<std::string>& notes);

/// A value from a noise column, checked, with a sigma_deg turned into a kappa. Throws a ContentError.
double checked_noise(Role role, double value);
/// From the values of ixx, ixy, ixz, iyy, iyz and izz. Throws a ContentError unless some noise has them.
Information checked_rotation_information(std::span<const double> entries);
/// A cell of is_known_inlier: 1, 0, true, false, yes, no or nothing.
bool parse_protection(std::string_view text);
double parse_noise(Role role, std::string_view text, NumberReader& numbers);

}  // namespace syncbound
