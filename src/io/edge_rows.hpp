#pragma once

#include <deque>

#include "io/names.hpp"

namespace syncbound {

/// The measurements in one piece of a file, before the nodes are numbered.
struct EdgeRows {
  /// Source and target of each row in turn.
  std::vector<NameKey> ends;
  /// A weight or a kappa for each row, or nothing; likewise `inliers`.
  std::vector<double> values;
  std::vector<double> inliers;
  /// Nodes that exist with or without an edge.
  std::vector<NameKey> declared;
  NumberReader numbers;
  std::int64_t first_line = 0;

  [[nodiscard]] std::size_t bytes() const {
    return 8 * (ends.size() + values.size() + inliers.size() + declared.size());
  }
};

enum class ValueKind { weight, kappa };

/// Numbers the nodes and moves the rows into one table.
Measurements collect_rows(const std::vector<EdgeRows*>& pieces, NameInterner& interner, ValueKind kind);

template <class Piece>
std::vector<EdgeRows*> rows_of(std::deque<Piece>& pieces) {
  std::vector<EdgeRows*> rows;
  rows.reserve(pieces.size());
  for (Piece& piece : pieces) rows.push_back(&piece);
  return rows;
}

/// Throws a ContentError if a number had two readings, and notes decimal commas.
void check_decimal_marks(const std::vector<EdgeRows*>& pieces, bool commas_are_decimal,
                         std::vector<std::string>& notes);

/// A kappa from a file, within the range that the weights cover.
double checked_kappa(double kappa, std::string_view source);
double kappa_of_sigma_deg(NumberReader& numbers, std::string_view text);

}  // namespace syncbound
