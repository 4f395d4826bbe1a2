#include "front/requests/input_tables.hpp"

#include <algorithm>
#include <boost/algorithm/string/join.hpp>
#include <cmath>

#include "base/angles.hpp"
#include "base/fail.hpp"
#include "front/output/tables.hpp"

namespace syncbound::requests {
namespace {

constexpr std::array kWorldColumns{"ixx", "ixy", "ixz", "iyy", "iyz", "izz"};

const std::vector<std::string>& information_columns() {
  static const std::vector<std::string> names = output::triangle_names({"x", "y", "z", "rx", "ry", "rz"});
  return names;
}

/// Nothing if the table has none of these columns. Those that it lacks are zero.
std::vector<Information> information_in(const Columns& columns) {
  std::vector<Information> matrices;
  for (std::size_t entry = 0; entry < information_columns().size(); ++entry) {
    if (!columns.has(information_columns()[entry])) continue;
    matrices.resize(columns.rows());
    const std::vector<double>& values = columns.values(information_columns()[entry]);
    for (std::size_t row = 0; row < values.size(); ++row) matrices[row][entry] = values[row];
  }
  return matrices;
}

void take_information(const Columns& columns, Measurements& graph) {
  std::vector<Information> matrices = information_in(columns);
  const bool is_in_world =
      std::ranges::any_of(kWorldColumns, [&](const char* name) { return columns.has(name); });
  if (is_in_world && !matrices.empty())
    fail_input("the edges have their information twice; give it in the world's axes or in the target's");
  if (is_in_world) matrices.resize(columns.rows());
  for (std::size_t entry = 0; is_in_world && entry < kWorldColumns.size(); ++entry) {
    const std::vector<double>& values = columns.values(kWorldColumns[entry]);
    for (std::size_t row = 0; row < values.size(); ++row)
      std::span(matrices[row]).last(kWorldColumns.size())[entry] = values[row];
  }
  if (matrices.empty()) return;
  graph.information = std::move(matrices);
  graph.information_is_in_world = is_in_world;
}

void take_noise(const Columns& columns, Measurements& graph) {
  const int kinds = static_cast<int>(columns.has("weight")) + static_cast<int>(columns.has("kappa")) +
                    static_cast<int>(columns.has("sigma_deg"));
  if (kinds > 1) fail_input("the edges have their noise twice; give one of weight, kappa and sigma_deg");
  if (kinds > 0) graph.weight = graph.kappa = {};
  if (columns.has("weight")) graph.weight = columns.values("weight");
  if (columns.has("kappa")) graph.kappa = columns.values("kappa");
  if (columns.has("inlier")) graph.inlier = columns.values("inlier");
  if (columns.has("length")) graph.length = columns.values("length");
  if (!columns.has("sigma_deg")) return;
  for (const double sigma : columns.values("sigma_deg")) {
    if (!(sigma > 0 && std::isfinite(sigma))) fail_input("every sigma_deg must be positive and finite");
    graph.kappa.push_back(kappa_from_sigma_deg(sigma));
  }
}

void take_motions(const Columns& columns, Measurements& graph) {
  if (std::vector<Quaternion> rotations = columns.rotations(); !rotations.empty()) {
    graph.rotations = std::move(rotations);
    graph.dim = columns.has("qw") ? 3 : 2;
    // A measurement that has a direction is no mirror of another.
    if (!graph.information.empty() && !graph.information_is_in_world) graph.repeats = Repeats::sum;
  }
  const std::vector<std::array<double, 3>> offsets = columns.points("t");
  if (!offsets.empty()) graph.translations.resize(offsets.size());
  for (std::size_t row = 0; row < offsets.size(); ++row)
    graph.translations[row] = {offsets[row], columns.has("precision") ? columns.values("precision")[row] : 1};
}

}  // namespace

Columns::Columns(const Request& given, std::string name, std::string_view known, Node node_count)
    : name_(std::move(name)), table_(given.tables.at(name_)), node_count_(node_count) {
  for (const auto& [column, entries] : table_) {
    if (fmt::format(" {} ", known).find(" " + column + " ") == std::string::npos)
      fail_input("the table {} cannot have the column {}; it takes: {}", name_, quote(column), known);
    if (entries.size() != rows())
      fail_input("{}/{} has {}, but {}/{} has {}", name_, column, counted(std::ssize(entries), "value"),
                 name_, table_.begin()->first, rows());
  }
}

const std::vector<double>& Columns::values(const std::string& column) const {
  if (!has(column)) fail_input("the table {} needs the column {}", name_, column);
  return table_.at(column);
}

std::vector<Node> Columns::nodes(const std::string& column) const {
  std::vector<Node> numbers;
  for (const double value : values(column)) {
    if (!(value >= 0 && value < node_count_) || value != std::floor(value))
      fail_input("{}/{} has {}, which is no node among {}", name_, column, value, node_count_);
    numbers.push_back(static_cast<Node>(value));
  }
  return numbers;
}

std::vector<std::array<double, 3>> Columns::points(const std::string& prefix) const {
  if (!has(prefix + "x") && !has(prefix + "y") && !has(prefix + "z")) return {};
  std::vector<std::array<double, 3>> points(rows());
  for (std::size_t axis = 0; axis < (has(prefix + "z") ? 3 : 2); ++axis) {
    const std::vector<double>& column = values(prefix + "xyz"[axis]);
    for (std::size_t row = 0; row < points.size(); ++row) points[row][axis] = column[row];
  }
  return points;
}

std::vector<Quaternion> Columns::rotations() const {
  const bool has_quaternion = has("qw") || has("qx") || has("qy") || has("qz");
  const auto kinds = std::ranges::count(std::array{has_quaternion, has("angle_deg"), has("angle_rad")}, true);
  if (kinds > 1) fail_input("the table {} has its rotations twice; give a quaternion or one angle", name_);
  std::vector<Quaternion> rotations(kinds * rows());
  for (std::size_t part = 0; has_quaternion && part < 4; ++part) {
    const std::vector<double>& column = values({'q', "wxyz"[part]});
    for (std::size_t row = 0; row < rotations.size(); ++row) rotations[row][part] = column[row];
  }
  if (kinds == 0 || has_quaternion) return rotations;
  const double unit = has("angle_deg") ? kDegree : 1;
  std::ranges::transform(values(has("angle_deg") ? "angle_deg" : "angle_rad"), rotations.begin(),
                         [&](double angle) {
                           if (!std::isfinite(angle)) fail_input("every angle must be finite");
                           return Quaternion{std::cos(angle * unit / 2), 0, 0, std::sin(angle * unit / 2)};
                         });
  return rotations;
}

std::vector<Node> nodes_in(const Request& given, const std::string& table, Node node_count) {
  return Columns(given, table, "node", node_count).nodes("node");
}

std::vector<NodePair> pairs_in(const Request& given, const std::string& table, Node node_count) {
  const Columns columns(given, table, "source target", node_count);
  std::vector<NodePair> pairs(columns.rows());
  std::ranges::transform(columns.nodes("source"), columns.nodes("target"), pairs.begin(),
                         [](Node source, Node target) { return NodePair{source, target}; });
  return pairs;
}

std::vector<SoftAnchor> soft_anchors_in(const Request& given, Node node_count) {
  const Columns columns(given, "soft_anchors", "node kappa", node_count);
  std::vector<SoftAnchor> priors(columns.rows());
  std::ranges::transform(columns.nodes("node"), columns.values("kappa"), priors.begin(),
                         [](Node node, double kappa) { return SoftAnchor{node, kappa}; });
  return priors;
}

std::vector<NodePose> poses_in(const Request& given, const std::string& table, Node node_count) {
  const Columns columns(given, table, "node qw qx qy qz angle_deg angle_rad x y z", node_count);
  const std::vector<Node> nodes = columns.nodes("node");
  const std::vector<Quaternion> rotations = columns.rotations();
  const std::vector<std::array<double, 3>> positions = columns.points("");
  if (rotations.empty()) fail_input("the rows of {} need rotations: qw, qx, qy and qz, or an angle", table);
  std::vector<NodePose> poses;
  for (std::size_t row = 0; row < nodes.size(); ++row) {
    const auto [w, x, y, z] = rotations[row];
    poses.push_back({nodes[row], positions.empty() ? Quaternion{w, -x, -y, -z} : rotations[row]});
    if (!positions.empty() && !std::isnan(positions[row][0])) poses.back().position = positions[row];
  }
  return poses;
}

std::vector<PosePrior> priors_in(const Request& given, Node node_count) {
  const Columns columns(
      given, "priors",
      "node qw qx qy qz angle_deg angle_rad x y z " + boost::join(information_columns(), " "), node_count);
  const std::vector<Node> nodes = columns.nodes("node");
  const std::vector<Quaternion> rotations = columns.rotations();
  const std::vector<std::array<double, 3>> positions = columns.points("");
  const std::vector<Information> matrices = information_in(columns);
  if (matrices.size() != nodes.size())
    fail_input("the priors need their information, in columns such as x_x");
  std::vector<PosePrior> priors;
  for (std::size_t row = 0; row < nodes.size(); ++row) {
    const std::span of_rotation = std::span(matrices[row]).last(kWorldColumns.size());
    if (rotations.empty() && std::ranges::count(of_rotation, 0) < std::ssize(of_rotation))
      fail_input("the priors have information on the rotation, but no rotations");
    priors.push_back(
        {{nodes[row], rotations.empty() ? Quaternion{1, 0, 0, 0} : rotations[row]}, matrices[row]});
    if (!positions.empty()) priors.back().measured.position = positions[row];
  }
  return priors;
}

Measurements measurements_in(const Request& given, const std::string& table, Node node_count) {
  const Columns columns(
      given, table,
      "source target weight kappa sigma_deg inlier length " + boost::join(information_columns(), " "),
      node_count);
  Measurements rows{node_count, columns.nodes("source"), columns.nodes("target")};
  take_noise(columns, rows);
  rows.information = information_in(columns);
  apply(given, rows);
  return rows;
}

void add_columns(const Request& given, Measurements& graph) {
  if (given.table("graph") != nullptr) {
    const Columns columns(given, "graph",
                          "weight kappa sigma_deg inlier length qw qx qy qz angle_deg angle_rad tx ty tz "
                          "precision ixx ixy ixz iyy iyz izz " +
                              boost::join(information_columns(), " "),
                          0);
    if (!given.table("graph")->empty() && columns.rows() != graph.source.size())
      fail_input("the table graph has {}, but there are {}",
                 counted(static_cast<std::int64_t>(columns.rows()), "row"),
                 counted(std::ssize(graph.source), "edge"));
    take_noise(columns, graph);
    take_information(columns, graph);
    take_motions(columns, graph);
  }
  for (const std::string name : {"positions", "directions"}) {
    if (given.table(name) == nullptr) continue;
    graph.positions = Columns(given, name, "x y z", 0).points("");
    graph.positions_are_directions = name == "directions";
  }
}

}  // namespace syncbound::requests
