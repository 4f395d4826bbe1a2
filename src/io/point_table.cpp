#include <algorithm>
#include <numbers>

#include "io/positions.hpp"
#include "io/table.hpp"

namespace syncbound {
namespace {

using namespace std::string_view_literals;

constexpr std::array kNameColumns{"node"sv, "name"sv,   "sensorid"sv, "nodeid"sv,
                                  "id"sv,   "sensor"sv, "station"sv,  "label"sv};

struct PointLayout {
  std::optional<std::size_t> name;
  /// x, y and z as far as they are given, or longitude and latitude.
  std::vector<std::size_t> axes;
  bool is_geographic = false;
  std::size_t width = 0;
  std::optional<TableRow> preamble;

  /// Finds the columns by their names. Returns whether there are coordinates among them.
  bool name_columns(const std::vector<std::string>& names) {
    name = find_column(names, kNameColumns);
    axes.clear();
    for (const std::string_view axis : {"x"sv, "y"sv, "z"sv}) {
      if (const auto column = find_column(names, {&axis, 1})) axes.push_back(*column);
    }
    const auto longitude = find_column(names, std::array{"longitude"sv, "lon"sv, "lng"sv, "long"sv});
    const auto latitude = find_column(names, std::array{"latitude"sv, "lat"sv});
    is_geographic = axes.size() < 2 && longitude && latitude;
    if (is_geographic) axes = {*longitude, *latitude};
    return !axes.empty();
  }
};

/// Whether the first column counts up by one while the others vary, so that it may be a name or a coordinate.
bool first_column_counts(std::span<const TableRow> rows) {
  const auto start = canonical_integer(rows.front().fields.front());
  bool others_vary = false;
  for (std::size_t index = 0; index < rows.size(); ++index) {
    if (!start || canonical_integer(rows[index].fields.front()) != *start + index) return false;
    others_vary = others_vary || !std::ranges::equal(std::span(rows[index].fields).subspan(1),
                                                     std::span(rows.front().fields).subspan(1));
  }
  return others_vary && rows.size() > 3;
}

void assume_columns(std::span<const TableRow> rows, PointLayout& layout) {
  const std::size_t width = layout.width;
  const bool has_names =
      std::ranges::all_of(rows, [](const TableRow& row) { return !is_number(row.fields.front()); });
  if (has_names) layout.name = 0;
  const std::size_t coordinates = width - (has_names ? 1 : 0);
  if (coordinates < 1 || coordinates > 3 || (width == 3 && first_column_counts(rows))) {
    fail_content(
        "it is not clear which of the {} columns are coordinates; add a header, or name them, as in "
        "--columns node,x,y or x,y,z",
        width);
  }
  for (std::size_t column = width - coordinates; column < width; ++column) layout.axes.push_back(column);
}

PointLayout find_layout(const TableHead& head, const ReadOptions& options) {
  PointLayout layout{.width = head.typical_width(), .preamble = head.declaration};
  const auto first_data = std::ranges::find_if(head.rows, [&](const TableRow& row) {
    // Text may stand on both sides of the coordinates.
    const bool has_coordinates =
        row.filled() == layout.width && std::ranges::count_if(row.fields, is_number) > 1;
    return has_coordinates || is_number(row.fields.front()) ||
           (row.filled() > 0 && is_number(row.fields[row.filled() - 1]) && row.fields.size() > 1 &&
            (row.fields.size() == 2 || std::ranges::count_if(row.fields, is_number) > 1));
  });
  if (first_data == head.rows.end()) fail_content("there is no row of coordinates in it");
  const auto header = std::find_if(std::make_reverse_iterator(first_data), head.rows.rend(),
                                   [&](const TableRow& row) { return layout.name_columns(row.fields); });
  bool is_named = header != head.rows.rend();
  if (is_named) {
    layout.preamble = *header;
    layout.width = header->filled();
  } else if (first_data != head.rows.begin()) {
    layout.preamble = first_data[-1];
    if (options.columns.empty() && first_data[-1].filled() == layout.width) {
      fail_content(
          "the header on line {} has no x, y, z or latitude and longitude; name the columns, as in --columns "
          "node,x,y",
          first_data[-1].line);
    }
  } else {
    is_named =
        head.comment && head.comment->filled() == layout.width && layout.name_columns(head.comment->fields);
  }

  if (!options.columns.empty()) {
    const auto skipped = static_cast<std::size_t>(std::ranges::count(options.columns, "-"));
    if (!layout.name_columns(options.columns) ||
        skipped + layout.axes.size() + (layout.name ? 1 : 0) != options.columns.size()) {
      fail_input("for positions, --columns takes node, x, y, z, latitude, longitude, or - to skip one");
    }
    layout.width = std::max(layout.width, options.columns.size());
  } else if (!is_named) {
    layout.name.reset();
    assume_columns({first_data, head.rows.end()}, layout);
  }
  return layout;
}

class PointPiece {
 public:
  PointPiece(const PointLayout& layout, char delimiter, NameInterner& interner)
      : layout_(&layout), interner_(&interner), splitter_(delimiter) {}

  void parse(std::string_view line) {
    const std::span fields = without_empty_tail(splitter_.split(line), layout_->width);
    if (fields.empty()) return;
    if (fields.size() != layout_->width) {
      fail_content("this row has {} where {} are expected; is the file cut short?",
                   counted(std::ssize(fields), "field"), layout_->width);
    }
    Point point{};
    for (std::size_t axis = 0; axis < layout_->axes.size(); ++axis) {
      point[axis] = numbers.finite(fields[layout_->axes[axis]], "a coordinate");
      if (std::abs(point[axis]) > 1e100)
        fail_content("the coordinate {:g} is beyond the limit of 1e100", point[axis]);
    }
    if (layout_->is_geographic && std::abs(point[1]) > 90)
      fail_content("the latitude is {:g}; it must be from -90 to 90", point[1]);
    points.push_back(layout_->is_geographic ? direction(point[0], 90 - point[1]) : point);
    if (layout_->name) names.push_back(interner_->key(fields[*layout_->name]));
  }

  [[nodiscard]] std::size_t bytes() const { return 32 * points.size(); }

  std::vector<Point> points;
  std::vector<NameKey> names;
  NumberReader numbers;
  std::int64_t first_line = 0;

 private:
  const PointLayout* layout_;
  NameInterner* interner_;
  FieldSplitter splitter_;
};

}  // namespace

Measurements read_points(const ReadJob& job) {
  const TableHead head = read_table_head(job.input);
  const PointLayout layout = find_layout(head, job.options);
  const TableRow preamble = layout.preamble.value_or(TableRow{});
  job.input.source().skip(preamble.end);
  const auto interner = std::make_unique<NameInterner>();
  Positions positions;
  NumberReader numbers;
  for (const PointPiece& piece : parse_pieces(job.input, preamble.line + 1,
                                              PointPiece(layout, head.delimiter, *interner), job.execution)) {
    positions.points.insert(positions.points.end(), piece.points.begin(), piece.points.end());
    positions.names.insert(positions.names.end(), piece.names.begin(), piece.names.end());
    numbers.merge(piece.numbers);
  }
  numbers.check_marks(job.options.decimal_comma || head.delimiter == ';');
  if (layout.is_geographic) {
    constexpr double kEarthRadiusKm = 6371.0088;
    positions.radians_per_unit = 1 / kEarthRadiusKm;
    positions.unit = " km";
  }

  Measurements result = link_positions(std::move(positions), *interner, job);
  result.format = "positions";
  std::string note = layout.is_geographic ? "longitude and latitude in columns" : "coordinates in columns";
  for (const std::size_t column : layout.axes) note += fmt::format(" {}", column + 1);
  note += layout.name ? fmt::format("; names in column {}", *layout.name + 1)
                      : "; nodes are the rows, numbered from 0";
  if (layout.width > layout.axes.size() + (layout.name ? 1 : 0)) note += "; other columns ignored";
  if (preamble.line > 0) note += fmt::format("; data starts below line {}", preamble.line);
  result.notes.insert(result.notes.begin(), note);
  return result;
}

}  // namespace syncbound
