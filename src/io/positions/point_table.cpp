#include <algorithm>
#include <cmath>
#include <ranges>

#include "io/formats/formats.hpp"
#include "io/positions/point_layout.hpp"
#include "io/tables/npy_array.hpp"

// Positions from a table, as text or as a NumPy array.
namespace syncbound {
namespace {

class PointPiece {
 public:
  PointPiece(const PointLayout& layout, char delimiter, NameInterner& interner)
      : layout_(&layout), interner_(&interner), splitter_(delimiter) {}

  void parse(std::string_view line) {
    const std::span fields = without_empty_tail(splitter_.split(line), layout_->width);
    if (fields.empty() || std::ranges::equal(fields, layout_->header)) return;
    if (const auto label = std::ranges::find_if(fields, is_totals_label);
        label != fields.end() && is_a_label(fields, label - fields.begin())) {
      totals.emplace_back(*label);
      return;
    }
    if (fields.size() != layout_->width) {
      fail_content("this row has {} where {} are expected; is the file cut short?",
                   counted(std::ssize(fields), "field"), layout_->width);
    }
    Point point{};
    for (std::size_t axis = 0; axis < layout_->axes.size(); ++axis)
      point[axis] = numbers.finite(fields[layout_->axes[axis]], "a coordinate");
    points.push_back(layout_->place(point));
    if (layout_->name) names.push_back(interner_->key(fields[*layout_->name]));
  }

  [[nodiscard]] std::size_t bytes() const { return 32 * (points.size() + totals.size()); }

  std::vector<Point> points;
  std::vector<NameKey> names;
  std::vector<std::string> totals;
  NumberReader numbers;
  std::int64_t first_line = 0;

 private:
  /// It stands in place of the name, or first. Elsewhere the word may be a remark on a real node.
  [[nodiscard]] bool is_a_label(std::span<const std::string_view> fields, std::size_t column) const {
    return layout_->name
               ? column == layout_->name || (*layout_->name < fields.size() && fields[*layout_->name].empty())
               : column == 0;
  }

  const PointLayout* layout_;
  NameInterner* interner_;
  FieldSplitter splitter_;
};

/// Sums can be told by their value too, once there are enough rows to rule out chance.
bool ends_with_sums(const std::vector<Point>& points) {
  constexpr std::size_t kNoAccident = 8;
  if (points.size() < kNoAccident || points.back() == Point{}) return false;
  return std::ranges::all_of(std::views::iota(0, 3), [&](int axis) {
    double sum = 0;
    for (const Point& point : std::span(points).first(points.size() - 1)) sum += point[axis];
    return std::abs(sum - points.back()[axis]) <= 1e-4 * std::abs(sum);
  });
}

PointLayout read_text(const ReadJob& job, NameInterner& interner, Positions& positions) {
  const TableHead head = read_table_head(job.input);
  PointLayout layout = find_point_layout(head, job.options);
  const TableRow preamble = layout.preamble.value_or(TableRow{});
  job.input.source().skip(preamble.end);
  NumberReader numbers;
  std::vector<std::string> totals;
  for (const PointPiece& piece : parse_pieces(job.input, preamble.line + 1,
                                              PointPiece(layout, head.delimiter, interner), job.execution)) {
    positions.points.insert(positions.points.end(), piece.points.begin(), piece.points.end());
    positions.names.insert(positions.names.end(), piece.names.begin(), piece.names.end());
    totals.insert(totals.end(), piece.totals.begin(), piece.totals.end());
    numbers.merge(piece.numbers);
  }
  numbers.check_marks(job.options.decimal_comma || head.delimiter == ';');
  if (!totals.empty()) {
    layout.warnings.push_back(fmt::format("{} skipped as totals, such as {}; if that is a node, rename it",
                                          counted(std::ssize(totals), "row"), quote(totals.front())));
  } else if (ends_with_sums(positions.points)) {
    layout.warnings.emplace_back(
        "the last row is the sum of the others, and is taken for a node; remove it if it holds totals");
  }
  return layout;
}

/// The columns of an array with their names, if it has any. A field of two or three numbers gives that many.
std::pair<ColumnNames, std::vector<NpyColumn>> columns_of(const NpyArray& array) {
  if (array.shape.size() != (array.is_structured() ? 1 : 2))
    fail_content("an array of positions must have two dimensions, or one with named fields, and this has {}",
                 array.shape.size());
  ColumnNames names;
  std::vector<NpyColumn> columns;
  if (!array.is_structured()) {
    constexpr std::int64_t kMostColumns = 64;
    const int axis = array.shape[0] <= 3 && array.shape[1] > 4 ? 0 : 1;
    if (array.shape[axis] > kMostColumns)
      fail_content("the array has {} columns, so it holds no positions", array.shape[axis]);
    for (std::int64_t index = 0; index < array.shape[axis]; ++index)
      columns.push_back(array.line(axis, index));
    return {names, columns};
  }
  const bool has_axes = !point_columns(array.names()).axes.empty();
  for (std::size_t index = 0; index < array.fields.size(); ++index) {
    const NpyField& field = array.fields[index];
    const bool is_vector =
        !has_axes && (field.count == 2 || field.count == 3) && std::ranges::count(names, "x") == 0;
    if ((field.count != 1 && !is_vector) ||
        std::string_view("biufSU").find(field.kind) == std::string_view::npos)
      continue;
    for (std::size_t element = 0; element < field.count; ++element) {
      names.push_back(is_vector ? std::string(1, "xyz"[element]) : field.name);
      columns.push_back(array.flat(index, element));
    }
  }
  return {names, columns};
}

PointLayout read_array(const ReadJob& job, NameInterner& interner, Positions& positions) {
  const NpyArray array = read_npy_array(job.input.source(), job.input.most_bytes(), job.execution);
  const auto [names, columns] = columns_of(array);
  if (columns.empty()) fail_content("there is no position in it");
  const std::int64_t count = array.is_structured() ? array.size() : array.size() / std::ssize(columns);
  TableHead head;
  if (!names.empty()) head.rows.push_back({.fields = names});
  for (std::int64_t row = 0; row < std::min<std::int64_t>(count, 100); ++row) {
    TableRow& cells = head.rows.emplace_back();
    for (const NpyColumn& column : columns)
      cells.fields.push_back(column.type.is_text() ? column.text(row)
                                                   : fmt::format("{:#.17g}", column.real(row)));
  }
  const PointLayout layout = find_point_layout(head, job.options);
  if (layout.width > columns.size())
    fail_content("the array has {}, and {} are needed", counted(std::ssize(columns), "column"), layout.width);
  for (std::int64_t row = 0; row < count; ++row) {
    Point point{};
    for (std::size_t axis = 0; axis < layout.axes.size(); ++axis)
      point[axis] = columns[layout.axes[axis]].real(row);
    positions.points.push_back(layout.place(point));
    if (layout.name) positions.names.push_back(interner.key(trim(columns[*layout.name].text(row))));
  }
  return layout;
}

}  // namespace

Claim claim_points(const Sample& sample) {
  if (sample.options.knn || sample.options.radius) return {Evidence::plausible};
  const TableHead& table = sample.table;
  if (table.rows.empty()) return {};
  const ColumnNames& first = table.rows.front().fields;
  const bool has_header = table.rows.size() > 1 && std::ranges::none_of(first, is_number) &&
                          !names_both_ends(first) &&
                          std::ranges::count_if(table.rows[1].fields, is_number) > 1;
  if (has_header && point_columns(first).axes.size() > 1)
    return {Evidence::strong, "a header names coordinates"};
  const auto heads_edges = [](const TableRow& row) { return names_both_ends(row.fields); };
  if (std::ranges::any_of(table.rows, heads_edges) || std::ranges::any_of(table.comments, heads_edges))
    return {};
  // The names of a graph come back, and are no fractions.
  const std::vector<std::string_view> second = table.column(1);
  const auto fractions = std::ranges::count_if(second, [](std::string_view cell) {
    const double value = to_number(cell).value_or(0);
    return value != std::floor(value);
  });
  std::vector<std::string_view> both = table.column(0);
  both.insert(both.end(), second.begin(), second.end());
  if (table.typical_width() > 4 || second.size() < 4 || 2 * fractions < std::ssize(second) ||
      !are_distinct(both))
    return {};
  return {Evidence::strong, "its second column has fractions that never come back"};
}

Measurements read_points(const ReadJob& job) {
  Positions& positions = job.found.positions;
  const bool is_array = job.input.source().head().starts_with(kNpyMagic);
  const PointLayout layout = (is_array ? read_array : read_text)(job, job.found.interner, positions);
  positions.kind = layout.is_geographic ? Positions::Kind::geographic : Positions::Kind::flat;

  Measurements result{.format = "positions"};
  std::string note = layout.is_geographic ? "longitude and latitude in columns" : "coordinates in columns";
  for (const std::size_t column : layout.axes) note += fmt::format(" {}", column + 1);
  note += layout.name ? fmt::format("; names in column {}", *layout.name + 1)
                      : "; nodes are the rows, numbered from 0";
  if (layout.width > layout.axes.size() + (layout.name ? 1 : 0)) note += "; other columns ignored";
  if (layout.preamble && layout.preamble->line > 0)
    note += fmt::format("; data starts below line {}", layout.preamble->line);
  result.notes = {note};
  result.warnings = layout.warnings;
  return result;
}

}  // namespace syncbound
