#pragma once

#include "base/noise_ranges.hpp"
#include "io/tables/edge_layout.hpp"
#include "io/tables/rotations.hpp"
#include "io/text/lines.hpp"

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
    for (const Role role : {Role::ixx, Role::ixy, Role::ixz, Role::iyy, Role::iyz, Role::izz}) {
      if (layout.column(role)) information_.push_back(*layout.column(role));
    }
  }

  void keep_translations(std::vector<std::size_t> columns) { translation_ = std::move(columns); }

  /// As `parse` for each line, which it counts.
  void parse_all(std::string_view text, std::int64_t& finished) {
    const std::size_t rows = count_lines(text);
    ends.reserve(2 * rows);
    if (value_) values.reserve(rows);
    if (inlier_) inliers.reserve(rows);
    for (const bool may_be_plain = has_usual_columns(); !text.empty(); ++finished) {
      if (may_be_plain) text = after_plain_rows(text, finished);
      if (text.empty()) break;
      parse(take_line(text));
    }
  }

  [[nodiscard]] ValueKind kind() const {
    return value_role_ == Role::weight ? ValueKind::weight : ValueKind::kappa;
  }

  void parse(std::string_view line) {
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
    if (!information_.empty()) {
      std::array<double, 6> entries{};
      for (std::size_t k = 0; k < 6; ++k)
        entries[k] = numbers.finite(fields[information_[k]], "an entry of the information");
      information.push_back(checked_rotation_information(entries));
    }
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
  /// Takes the usual rows of a large file, in one pass: two integers, then plain numbers, with single
  /// delimiters. It leaves any other row, and every fault, to the general way.
  [[gnu::flatten, gnu::noinline]] std::string_view after_plain_rows(std::string_view text,
                                                                    std::int64_t& finished) {
    const char* at = text.data();
    const char* const end = at + text.size();
    const auto take = [&](char wanted, char other) {
      if (at == end || (*at != wanted && *at != other)) return false;
      ++at;
      return true;
    };
    const auto take_delimiter = [&, one = delimiter_, other = delimiter_ == kBlanks ? '\t' : delimiter_] {
      return take(one, other);
    };
    const auto take_name = [&](NameKey& name) __attribute__((always_inline)) {
      constexpr std::ptrdiff_t kSafeDigits = 18;
      const char* const start = at;
      name = take_digits(at, end, 0);
      return at != start && at - start <= kSafeDigits && (*start != '0' || at - start == 1);
    };
    for (;; ++finished) {
      const std::string_view rest(at, end);
      NameKey source = 0;
      NameKey target = 0;
      if (!take_name(source) || !take_delimiter() || !take_name(target)) return rest;
      const double value = !value_ ? 0 : (take_delimiter() ? numbers.take_plain(at, end) : -1);
      const double inlier = !inlier_ ? 0 : (take_delimiter() ? numbers.take_plain(at, end) : -1);
      take('\r', '\r');
      if (!take('\n', '\n') || value < 0 || value > kMaxKappa || inlier < 0 || inlier > 1) return rest;
      if (value_)
        values.push_back(value_role_ == Role::sigma_deg ? checked_noise(value_role_, value) : value);
      if (inlier_) inliers.push_back(inlier);
      ends.push_back(source);
      ends.push_back(target);
    }
  }

  /// Whether the columns are source, target, value and inlier in that order, as far as they go.
  [[nodiscard]] bool has_usual_columns() const {
    const std::size_t width = 2 + (value_ ? 1 : 0) + (inlier_ ? 1 : 0);
    return layout_->roles.size() == width && source_ == 0 && target_ == 1 && value_.value_or(2) == 2;
  }

  const EdgeLayout* layout_;
  NameInterner* interner_;
  char delimiter_;
  FieldSplitter splitter_;
  std::size_t source_;
  std::size_t target_;
  std::optional<std::size_t> inlier_;
  RotationColumns rotation_;
  std::vector<std::size_t> translation_;
  std::vector<std::size_t> information_;
  std::optional<std::size_t> factor_;
  std::optional<std::size_t> protection_;
  bool has_robots_;
  bool takes_prints_;
  std::optional<std::size_t> value_;
  Role value_role_ = Role::weight;
};

}  // namespace syncbound
