#pragma once

#include "base/noise_ranges.hpp"
#include "io/tables/edge_layout.hpp"
#include "io/tables/rotations.hpp"

namespace syncbound {

/// Parses lines of an edge list into its own rows.
class EdgeListPiece : public EdgeRows {
 public:
  EdgeListPiece(const EdgeLayout& layout, NameInterner& interner, bool takes_prints)
      : layout_(&layout),
        interner_(&interner),
        delimiter_(layout.delimiter),
        splitter_(layout.delimiter),
        source_(layout.column(Role::source).value()),
        target_(layout.column(Role::target).value()),
        inlier_(layout.column(Role::inlier)),
        rotation_(layout.roles),
        factor_(layout.column(Role::factor)),
        protection_(layout.column(Role::is_known_inlier)),
        has_robots_(layout.column(Role::robot_src).has_value()),
        takes_prints_(takes_prints && layout.column(Role::ignored)) {
    for (const Role role : {Role::weight, Role::kappa, Role::sigma_deg}) {
      if (!layout.column(role)) continue;
      value_ = layout.column(role);
      value_role_ = role;
    }
  }

  void keep_translations(std::vector<std::size_t> columns) { translation_ = std::move(columns); }

  /// Announces the text that the lines will come from.
  void prepare(std::string_view text) {
    if (has_usual_columns()) text_end_ = text.data() + text.size();
    const std::size_t rows = count_lines(text);
    ends.reserve(2 * rows);
    if (value_) values.reserve(rows);
    if (inlier_) inliers.reserve(rows);
  }

  [[nodiscard]] ValueKind kind() const {
    return value_role_ == Role::weight ? ValueKind::weight : ValueKind::kappa;
  }

  void parse(std::string_view line) {
    if (text_end_ != nullptr && parse_plain(line)) return;
    const std::span fields = splitter_.split(line);
    if (fields.empty()) return;
    if (!fields.front().empty() && !is_digit(fields.front().front()) && is_totals_label(fields.front())) {
      totals_label = fields.front();
      // With both names it may be an edge, and stays one.
      if (std::max(source_, target_) >= fields.size() || fields[source_].empty() || fields[target_].empty() ||
          (fields.size() < layout_->roles.size() && is_number(fields.back())))
        return static_cast<void>(skipped_totals = true);
    }
    if (fields.size() != layout_->roles.size()) layout_->check_width(fields);
    if (!fields[source_].empty() && !is_digit(fields[source_].front()) && layout_->repeats_header(fields))
      return;
    if (has_robots_) {
      for (const std::string& name : layout_->names_in(fields)) ends.push_back(interner_->key(name));
    } else {
      ends.push_back(interner_->key(fields[source_]));
      ends.push_back(interner_->key(fields[target_]));
    }
    if (value_) values.push_back(parse_noise(value_role_, fields[*value_], numbers));
    if (factor_)
      values.back() =
          checked_noise(Role::kappa, values.back() * numbers.non_negative(fields[*factor_], "the weight"));
    if (protection_) protections.push_back(parse_protection(fields[*protection_]) ? 1 : 0);
    if (takes_prints_) prints.push_back(layout_->print_of(fields));
    if (inlier_) inliers.push_back(parse_noise(Role::inlier, fields[*inlier_], numbers));
    if (rotation_.empty()) return;
    rotations.push_back(rotation_.read(
        [&](std::size_t column) { return numbers.finite(fields[column], "an entry of the rotation"); }));
    const auto is_filled = [&](std::size_t column) {
      return column < fields.size() && !fields[column].empty();
    };
    if (translation_.empty() || !std::ranges::all_of(translation_, is_filled)) return;
    MeasuredOffset& offset = translations.emplace_back();
    for (std::size_t axis = 0; axis < translation_.size(); ++axis)
      offset.value[axis] = numbers.finite(fields[translation_[axis]], "an entry of the translation");
  }

  std::string totals_label;
  bool skipped_totals = false;

 private:
  /// The usual row of a large file, in one pass: two integers, then plain numbers, with single delimiters. It
  /// leaves any other row, and every fault, to the general way.
  [[gnu::flatten]] bool parse_plain(std::string_view line) {
    const char* at = line.data();
    const char* const end = at + line.size() - (line.ends_with('\r') ? 1 : 0);
    const auto take_delimiter = [&] {
      const bool found = end - at > 1 && (*at == delimiter_ || (delimiter_ == kBlanks && *at == '\t'));
      at += found ? 1 : 0;
      return found;
    };
    // Numbers stop at a line's end by themselves, so they may look beyond it.
    const auto take_name = [&](NameKey& name) __attribute__((always_inline)) {
      constexpr std::ptrdiff_t kSafeDigits = 18;
      const char* const start = at;
      name = take_digits(at, text_end_, 0);
      return at != start && at - start <= kSafeDigits && (*start != '0' || at - start == 1);
    };
    NameKey source = 0;
    NameKey target = 0;
    if (!take_name(source) || !take_delimiter() || !take_name(target)) return false;
    const double value = !value_ ? 0 : (take_delimiter() ? numbers.take_plain(at, text_end_) : -1);
    const double inlier = !inlier_ ? 0 : (take_delimiter() ? numbers.take_plain(at, text_end_) : -1);
    if (at != end || value < 0 || value > kMaxKappa || inlier < 0 || inlier > 1) return false;
    if (value_) values.push_back(value_role_ == Role::sigma_deg ? checked_noise(value_role_, value) : value);
    if (inlier_) inliers.push_back(inlier);
    ends.push_back(source);
    ends.push_back(target);
    return true;
  }

  /// Whether the columns are source, target, value and inlier in that order, as far as they go.
  [[nodiscard]] bool has_usual_columns() const {
    const std::size_t width = 2 + (value_ ? 1 : 0) + (inlier_ ? 1 : 0);
    return layout_->roles.size() == width && source_ == 0 && target_ == 1 && value_.value_or(2) == 2;
  }

  /// Null where no row is plain.
  const char* text_end_ = nullptr;
  const EdgeLayout* layout_;
  NameInterner* interner_;
  char delimiter_;
  FieldSplitter splitter_;
  std::size_t source_;
  std::size_t target_;
  std::optional<std::size_t> inlier_;
  RotationColumns rotation_;
  std::vector<std::size_t> translation_;
  std::optional<std::size_t> factor_;
  std::optional<std::size_t> protection_;
  bool has_robots_;
  bool takes_prints_;
  std::optional<std::size_t> value_;
  Role value_role_ = Role::weight;
};

}  // namespace syncbound
