#include <algorithm>

#include "io/formats/pose_lines.hpp"
#include "io/node_files.hpp"

// Files with a rotation or a pose for each node: a reference to compare with, or what is known of anchors.
namespace syncbound {
namespace {

struct PoseRow {
  std::int64_t line;
  /// Empty where the format has none.
  std::string name;
  Motion motion;
  bool has_position;
};

std::optional<TableRow> rotation_header(const TableHead& head) {
  for (const std::vector<TableRow>* const rows : {&head.rows, &head.comments}) {
    const auto found = std::ranges::find_if(*rows, [&](const TableRow& row) {
      return has_rotation(row.fields) && (rows == &head.rows || row.filled() == head.typical_width());
    });
    if (found != rows->end()) return *found;
  }
  return std::nullopt;
}

class PoseFileReader {
 public:
  PoseFileReader(const Input& input, TableHead head, const ReadOptions& options)
      : input_(input), head_(std::move(head)), options_(options) {}

  std::vector<NodePose> read(Measurements& graph) {
    if (claim_pose_graph({input_, options_, head_}).evidence != Evidence::none) {
      read_vertices();
    } else if (const std::optional<TableRow> header = rotation_header(head_)) {
      read_named_columns(*header);
    } else {
      read_bare_columns();
    }
    input_.at_line(0, [&] { numbers_.check_marks(options_.decimal_comma || head_.delimiter == ';'); });
    if (rows_.empty()) input_.fail(0, "it has no valid rotation or pose of a node");
    return match(graph);
  }

 private:
  using Cells = std::span<const std::string_view>;

  void read_vertices() {
    kind_ = "the vertices of a pose graph";
    FieldSplitter splitter;
    read_lines(input_, [&](std::int64_t line, std::string_view text) {
      const Cells cells = splitter.split(text);
      const VertexRecord* const record = record_of(vertex_records(), cells);
      if (record == nullptr) return;
      if (const auto motion = motion_in(*record, numbers_at(cells, 2, record->pose_fields)))
        rows_.push_back({line, std::string(cells[1]), *motion, true});
    });
  }

  void read_named_columns(const TableRow& header) {
    const ColumnNames& names = header.fields;
    if (names_both_ends(names))
      input_.fail(header.line, "it has measurements, and no rotation for each node");
    std::vector<Role> roles(names.size());
    std::ranges::transform(names, roles.begin(), rotation_role);
    // Beside a quaternion, an angle says nothing more.
    if (std::ranges::count(roles, Role::qw) > 0)
      std::ranges::replace_if(roles, [](Role role) { return role > Role::qz; }, Role::ignored);
    const auto parts =
        std::ranges::count_if(roles, [](Role role) { return is_rotation(role) && role <= Role::qz; });
    if (std::ranges::count_if(roles, is_rotation) != (parts > 0 ? 4 : 1) || parts % 4 != 0)
      input_.fail(header.line,
                  "a rotation must be all of qw, qx, qy and qz, or one of angle_deg and angle_rad");
    const RotationColumns rotation(roles);
    const std::vector<std::size_t> position = translation_columns(names);
    const std::size_t name = node_column(names).value_or(0);
    const bool has_name = roles[name] == Role::ignored && std::ranges::count(position, name) == 0;
    kind_ = position.empty() ? "rotations from the world to each node" : "poses from each node to the world";
    for_each_row(header.line, header.filled(), [&](Cells cells, PoseRow& row) {
      const auto number = [&](std::size_t column) { return numbers_at(cells, column, 1).front(); };
      if (has_name) row.name = cells[name];
      row.motion.rotation = position.empty() ? inverse_of(rotation.read(number)) : rotation.read(number);
      row.has_position = !position.empty() && !cells[position.front()].empty();
      for (std::size_t axis = 0; row.has_position && axis < position.size(); ++axis)
        row.motion.offset[axis] = number(position[axis]);
    });
  }

  void read_bare_columns() {
    constexpr std::size_t kTum = 8;
    constexpr std::size_t kNamedMatrix = 10;
    constexpr std::size_t kKitti = 12;
    const std::size_t width = head_.typical_width();
    if (head_.rows.empty()) return;
    if (width != kTum && width != kNamedMatrix && width != kKitti) {
      input_.fail(
          0,
          "it is no pose graph, and no TUM or KITTI trajectory; head its columns node, qw, qx, qy and "
          "qz, or node and angle_deg");
    }
    kind_ = width == kNamedMatrix ? "matrices from the world to each node"
                                  : (width == kTum ? "a TUM trajectory" : "a KITTI trajectory");
    for_each_row(head_.declaration.value_or(TableRow{}).line, width, [&](Cells cells, PoseRow& row) {
      const std::size_t first = width == kKitti ? 0 : 1;
      const std::vector<double> x = numbers_at(cells, first, width - first);
      if (first > 0) row.name = cells.front();
      row.has_position = width != kNamedMatrix;
      if (width == kTum) row.motion = motion_in(x);
      if (width == kNamedMatrix) row.motion.rotation = inverse_of(checked_matrix(x));
      if (width == kKitti) {
        row.motion = {checked_matrix(std::array{x[0], x[1], x[2], x[4], x[5], x[6], x[8], x[9], x[10]}),
                      {x[3], x[7], x[11]}};
      }
    });
  }

  void for_each_row(std::int64_t header_line, std::size_t width,
                    const std::function<void(Cells, PoseRow&)>& parse) {
    FieldSplitter splitter(head_.delimiter);
    read_lines(input_, [&](std::int64_t line, std::string_view text) {
      const Cells cells = line > header_line ? without_empty_tail(splitter.split(text), width) : Cells();
      if (cells.empty()) return;
      if (cells.size() != width)
        fail_content("this row has {} where {} are expected", counted(std::ssize(cells), "field"), width);
      parse(cells, rows_.emplace_back(PoseRow{line, {}, {}, false}));
    });
  }

  std::vector<double> numbers_at(Cells cells, std::size_t first, std::size_t count) {
    if (cells.size() < first + count) fail_content("this row has too few fields; is the file cut short?");
    std::vector<double> values;
    for (const std::string_view cell : cells.subspan(first, count))
      values.push_back(numbers_.finite(cell, "an entry of the pose"));
    return values;
  }

  /// Times are no names, though some of them may be whole numbers.
  [[nodiscard]] bool has_names(const Measurements& graph) const {
    const auto known = std::ranges::count_if(
        rows_, [&](const PoseRow& row) { return look_up_node(graph, row.name).has_value(); });
    const auto is_time = [](const PoseRow& row) { return is_number(row.name) && !whole_number(row.name); };
    return known > 0 && (2 * known > std::ssize(rows_) || std::ranges::none_of(rows_, is_time));
  }

  std::vector<NodePose> match(Measurements& graph) const {
    const bool by_name = has_names(graph);
    if (!by_name && std::ssize(rows_) != graph.node_count) {
      input_.fail(
          0, fmt::format("its rows do not name the nodes, such as {}, and cannot be taken in order, since "
                         "there are {} of them for {}",
                         quote(graph.names.name(0)), rows_.size(), counted(graph.node_count, "node")));
    }
    std::vector<NodePose> poses;
    std::vector<const PoseRow*> seen(graph.node_count);
    for (const PoseRow& row : rows_) {
      const std::optional<Node> node =
          by_name ? look_up_node(graph, row.name) : static_cast<Node>(poses.size());
      if (!node) continue;
      if (const PoseRow* const earlier = std::exchange(seen[*node], &row)) {
        if (earlier->motion.rotation == row.motion.rotation && earlier->motion.offset == row.motion.offset)
          continue;
        input_.fail(row.line, fmt::format("{} has another pose on line {}", quote(row.name), earlier->line));
      }
      poses.push_back(
          {*node, row.motion.rotation, row.has_position ? std::optional(row.motion.offset) : std::nullopt});
    }
    graph.notes.push_back(fmt::format("{} is read as {}, and has {} of the nodes {}",
                                      literal(printable(input_.name())), kind_, poses.size(),
                                      by_name ? "by name" : "in their order"));
    return poses;
  }

  const Input& input_;
  TableHead head_;
  const ReadOptions& options_;
  std::string_view kind_;
  NumberReader numbers_;
  std::vector<PoseRow> rows_;
};

}  // namespace

std::vector<NodePose> read_poses(const std::string& path, Measurements& graph, const ReadOptions& options) {
  const Input input(path);
  return PoseFileReader(input, open_table(input), options).read(graph);
}

std::vector<NodePose> read_anchor_poses(const std::string& path, Measurements& graph,
                                        const ReadOptions& options) {
  if (!can_read_again(path)) return {};
  const Input input(path);
  TableHead head = open_table(input);
  if (!rotation_header(head)) return {};
  return PoseFileReader(input, std::move(head), options).read(graph);
}

}  // namespace syncbound
