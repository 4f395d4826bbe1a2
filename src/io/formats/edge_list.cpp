#include <algorithm>
#include <ranges>

#include "io/formats.hpp"
#include "io/tables/counts_line.hpp"
#include "io/tables/edge_layout.hpp"
#include "io/tables/edge_rows.hpp"
#include "io/tables/number_header.hpp"
#include "io/tables/rotations.hpp"
#include "noise/weights.hpp"

namespace syncbound {
namespace {

class EdgeListPiece : public EdgeRows {
 public:
  EdgeListPiece(const EdgeLayout& layout, NameInterner& interner)
      : layout_(&layout),
        interner_(&interner),
        delimiter_(layout.delimiter),
        splitter_(layout.delimiter),
        source_(layout.column(Role::source).value()),
        target_(layout.column(Role::target).value()),
        inlier_(layout.column(Role::inlier)),
        rotation_(layout.roles) {
    for (const Role role : {Role::weight, Role::kappa, Role::sigma_deg}) {
      if (!layout.column(role)) continue;
      value_ = layout.column(role);
      value_role_ = role;
    }
  }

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
    ends.push_back(interner_->key(fields[source_]));
    ends.push_back(interner_->key(fields[target_]));
    if (value_) values.push_back(parse_noise(value_role_, fields[*value_], numbers));
    if (inlier_) inliers.push_back(parse_noise(Role::inlier, fields[*inlier_], numbers));
    if (rotation_.empty()) return;
    rotations.push_back(rotation_.read(
        [&](std::size_t column) { return numbers.finite(fields[column], "an entry of the rotation"); }));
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
  std::optional<std::size_t> value_;
  Role value_role_ = Role::weight;
};

}  // namespace

Claim claim_edge_list(const Sample& sample) {
  const TableHead& table = sample.table;
  const auto is_header = [](const TableRow& row) {
    return names_both_ends(row.fields) && row.fields.size() < 1000;
  };
  const std::vector<std::string_view> sources = table.column(0);
  if (!sample.options.columns.empty()) return {Evidence::plausible};
  // In a matrix or a list of neighbours, "i" and "j" may be nodes.
  if (std::ranges::any_of(table.rows | std::views::take(20), [&](const TableRow& row) {
        return is_header(row) && row.fields[source_column(row.fields).value()].size() > 1;
      }))
    return {Evidence::strong, "a header names the source and the target"};
  // Wider rows with no header are mostly something else, and so are fractions for names.
  constexpr std::size_t kUsualWidth = 7;
  const auto is_fraction = [](std::string_view cell) {
    return is_number(cell) && !whole_number(cell) && !cell.starts_with('-');
  };
  const bool has_its_shape = table.typical_width() >= 2 && table.typical_width() <= kUsualWidth &&
                             5 * sources.size() >= 4 * table.rows.size() &&
                             std::ranges::none_of(sources, is_fraction);
  if (!has_its_shape) return {Evidence::weak};
  return {Evidence::plausible, fmt::format("its rows have {} fields", table.typical_width())};
}

Measurements read_edge_list(const ReadJob& job) {
  const TableHead head = read_table_head(job.input);
  EdgeLayout layout = find_edge_layout(job.input, head, job.options);
  TableRow preamble = layout.preamble.value_or(TableRow{});
  // A possible line of counts is held back until the rest has been read.
  const auto first = std::ranges::upper_bound(head.rows, preamble.line, {}, &TableRow::line);
  std::optional<CountsLine> counts;
  std::string held_back;
  if (first != head.rows.end() && layout.header.empty()) {
    const bool could_be_an_edge = first->filled() == layout.roles.size();
    if (job.options.columns.empty() || !could_be_an_edge) counts = CountsLine::from(*first, could_be_an_edge);
  }
  const bool may_be_header = first == head.rows.begin() && first != head.rows.end() &&
                             layout.header.empty() && first->filled() == layout.roles.size() &&
                             numbers_the_columns(*first);
  if (counts || may_be_header) {
    preamble = *first;
    held_back = head_lines(job.input, preamble.line).back().text;
  }
  job.input.source().skip(preamble.end);

  const auto interner = std::make_unique<NameInterner>();
  const EdgeListPiece prototype(layout, *interner);
  std::deque<EdgeListPiece> pieces = parse_pieces(job.input, preamble.line + 1, prototype, job.execution);
  if (counts) {
    job.input.at_line(preamble.line, [&] {
      const bool is_counts = counts->judge(pointers_to<EdgeRows>(pieces), layout.warnings);
      EdgeListPiece& piece = pieces.emplace_front(prototype);
      if (!is_counts) return piece.parse(held_back);
      piece.declared = counts->declared_names(job.execution);
      layout.notes.push_back(counts_note(preamble.line));
    });
  }
  if (may_be_header && !is_number_header(head, pointers_to<EdgeRows>(pieces), layout.warnings))
    job.input.at_line(preamble.line, [&] { pieces.emplace_front(prototype).parse(held_back); });
  for (const EdgeListPiece& piece : pieces) {
    if (piece.totals_label.empty()) continue;
    layout.warnings.push_back(
        fmt::format("the row {} is taken for {}", quote(piece.totals_label),
                    piece.skipped_totals ? "totals and skipped" : "an edge; remove it if it holds totals"));
    break;
  }
  const std::vector<EdgeRows*> rows = pointers_to<EdgeRows>(pieces);
  if (head.rows.empty() &&
      !std::ranges::all_of(rows, [](const EdgeRows* piece) { return piece->ends.empty(); })) {
    fail_content("the first row is too far down to tell what the columns are; remove the comments above it");
  }
  check_decimal_marks(rows, job.options.decimal_comma || layout.delimiter == ';', layout.notes);

  Measurements result = collect_rows(rows, *interner, prototype.kind());
  result.format = "edge list";
  result.dim = RotationColumns(layout.roles).dim();
  result.notes = std::move(layout.notes);
  result.warnings.insert(result.warnings.end(), layout.warnings.begin(), layout.warnings.end());
  return result;
}

}  // namespace syncbound
