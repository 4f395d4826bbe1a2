#pragma once

#include "io/tables/edge_rows.hpp"

namespace syncbound {

/// What the rows of an edge list say of its first line.
struct NameSurvey {
  std::uint64_t rows = 0;
  NameKey least = kTextBit;
  NameKey greatest = 0;
  bool has_wanted = false;
  bool joins_0_and_1 = false;
  /// Whether the rows ascend by their source, and from where to where.
  bool is_sorted = true;
  NameKey first_source = ~NameKey{0};
  NameKey last_source = 0;

  /// Fills in all but `rows`.
  void look_at(const std::vector<EdgeRows*>& pieces, NameKey wanted);
};

/// All that can only be judged from every row of an edge list. Those of its shares add up to that of the
/// whole.
struct RowSurvey {
  NameSurvey names;
  NumberReader numbers;
  /// The first name that looks like a label of totals.
  std::string totals_label;
  bool skipped_totals = false;

  void append(const RowSurvey& later);
  /// For another process of the same program.
  [[nodiscard]] std::string pack() const;
  static RowSurvey unpack(std::string_view bytes);
};

}  // namespace syncbound
