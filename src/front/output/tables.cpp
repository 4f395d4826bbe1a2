#include "front/output/tables.hpp"

#include <algorithm>
#include <cmath>

namespace syncbound::output {
namespace {

/// Adds columns that are functions or members of a row.
template <class Row>
struct TableOf : Table {
  explicit TableOf(std::span<const Row> given) : Table{std::ssize(given)}, source(given) {}

  /// The kind follows from the field's type, where 32 bits are a node.
  template <class Field>
  TableOf& add(std::string name, Field field, bool in_file = true) {
    using Value = std::remove_cvref_t<std::invoke_result_t<Field, const Row&>>;
    Column::Kind kind = std::is_integral_v<Value> ? Column::Kind::integer : Column::Kind::number;
    if (std::is_same_v<Value, bool>) kind = Column::Kind::flag;
    if (std::is_same_v<Value, Node>) kind = Column::Kind::node;
    const auto at = [all = source, field](std::int64_t row) {
      return static_cast<double>(std::invoke(field, all[row]));
    };
    columns.push_back({std::move(name), kind, at, in_file});
    return *this;
  }

  TableOf& add_ends() {
    add("source", [](const Row& row) { return row.pair.source; });
    return add("target", [](const Row& row) { return row.pair.target; });
  }

  TableOf& add_bound() {
    add("mse", &Row::mse).add("half_width", &Row::half_width).add("mse_curved", &Row::mse_curved);
    return add("rms_angle_deg", [](const Row& row) { return rms_angle_deg(row.mse); });
  }

  /// A file gives a rotation in the plane by its angle alone.
  template <class Rotation>
  TableOf& add_rotation(Rotation rotation, bool is_planar) {
    for (std::size_t part = 0; part < 4; ++part) {
      const auto of_row = [rotation, part](const Row& row) { return std::invoke(rotation, row)[part]; };
      add({'q', "wxyz"[part]}, of_row, !is_planar);
    }
    if (!is_planar) return *this;
    return add("angle_deg",
               [rotation](const Row& row) { return planar_angle_deg(std::invoke(rotation, row)); });
  }

  std::span<const Row> source;
};

template <class Row, class Field = std::identity>
Column column_of(std::string name, const std::vector<Row>& rows, Field field = {}) {
  return TableOf<Row>(rows).add(std::move(name), field).columns.front();
}

void append(Table& table, const std::vector<Column>& columns) {
  table.columns.insert(table.columns.end(), columns.begin(), columns.end());
}

Table with_positions(Table table, const MatrixBounds& more) {
  if (more.position_mse.empty()) return table;
  append(table, {column_of("position_mse", more.position_mse, &Estimate::value),
                 column_of("position_half_width", more.position_mse, &Estimate::half_width),
                 column_of("rms_position", more.position_mse,
                           [](const Estimate& mse) { return std::sqrt(mse.value); })});
  return table;
}

Table with_covariances(Table table, const MatrixBounds& more, const std::vector<std::string>& axes) {
  const std::vector<std::string> names = triangle_names(axes);
  for (std::int64_t entry = 0; entry < std::ssize(names); ++entry) {
    table.columns.push_back(
        {names[entry], Column::Kind::number, [&more, entry, size = std::ssize(names)](std::int64_t row) {
           return more.covariances[row * size + entry];
         }});
  }
  return table;
}

}  // namespace

std::vector<std::string> triangle_names(const std::vector<std::string>& axes) {
  std::vector<std::string> names;
  for (auto row = axes.begin(); row != axes.end(); ++row) {
    for (auto column = row; column != axes.end(); ++column) names.push_back(*row + "_" + *column);
  }
  return names;
}

Table node_table(const Bound& bound) { return with_positions(table_of(bound.nodes), bound.of_nodes); }

Table edge_table(const Bound& bound) { return with_positions(table_of(bound.edges), bound.of_edges); }

Table pair_table(const PairBounds& pairs) {
  return with_covariances(with_positions(table_of(pairs.pairs), pairs.of_pairs), pairs.of_pairs, pairs.axes);
}

Table covariance_table(const Bound& bound) {
  return with_covariances({std::ssize(bound.nodes), {column_of("node", bound.nodes, &NodeBound::node)}},
                          bound.of_nodes, bound.axes);
}

Table table_of(std::span<const NodeBound> nodes) {
  return TableOf(nodes).add("node", &NodeBound::node).add_bound().add("anchor", &NodeBound::anchor);
}

Table table_of(std::span<const PairBound> pairs) {
  return TableOf(pairs).add_ends().add_bound().add("commute_time", &PairBound::commute_time);
}

Table table_of(std::span<const EdgeBound> edges) {
  TableOf table(edges);
  table.add_ends().add_bound().add("commute_time", &EdgeBound::commute_time);
  return table.add("weight", &EdgeBound::weight).add("leverage", &EdgeBound::leverage);
}

Table residual_table(const Fit& fit) {
  TableOf<Residual> table(fit.residuals);
  table.add_ends().add("residual_deg", &Residual::angle_deg).add("inlier", &Residual::inlier);
  return fit.position_scale ? table.add("residual_distance", &Residual::distance) : table;
}

Table table_of(std::span<const NodePose> poses) {
  TableOf table(poses);
  table.add("node", &NodePose::node);
  for (std::size_t axis = 0; axis < 3; ++axis) {
    table.add({"xyz"[axis]},
              [axis](const NodePose& pose) { return pose.position ? (*pose.position)[axis] : std::nan(""); });
  }
  return table.add_rotation(&NodePose::rotation, false);
}

Table table_of(std::span<const NodePair> pairs) {
  return TableOf(pairs).add("source", &NodePair::source).add("target", &NodePair::target);
}

Table table_of(std::span<const AnchorPlan::Step> steps) {
  return TableOf(steps).add("node", &AnchorPlan::Step::anchor);
}

std::vector<Column> noise_columns(const Measurements& graph) {
  std::vector<Column> columns;
  for (const auto& [name, values] :
       {std::pair{"weight", &graph.weight}, {"kappa", &graph.kappa}, {"inlier", &graph.inlier}}) {
    if (!values->empty()) columns.push_back(column_of(name, *values));
  }
  const std::vector<std::string> names =
      graph.information_is_in_world ? std::vector<std::string>{"ixx", "ixy", "ixz", "iyy", "iyz", "izz"}
                                    : triangle_names({"x", "y", "z", "rx", "ry", "rz"});
  for (std::size_t k = 0; k < names.size() && !graph.information.empty(); ++k) {
    const std::size_t entry = Information().size() - names.size() + k;
    columns.push_back(
        column_of(names[k], graph.information, [entry](const Information& own) { return own[entry]; }));
  }
  return columns;
}

Table table_of(const Measurements& graph) {
  Table table{std::ssize(graph.source),
              {column_of("source", graph.source), column_of("target", graph.target)}};
  append(table, noise_columns(graph));
  if (std::ranges::count(graph.is_protected, 1) > 0)
    append(table, {column_of("is_known_inlier", graph.is_protected, [](char flag) { return flag != 0; })});
  if (!graph.rotations.empty())
    append(table, TableOf<Quaternion>(graph.rotations).add_rotation(std::identity(), graph.dim == 2).columns);
  for (std::size_t axis = 0; axis < 3 && !graph.translations.empty(); ++axis) {
    append(table, {column_of({'t', "xyz"[axis]}, graph.translations,
                             [axis](const MeasuredOffset& offset) { return offset.value[axis]; })});
  }
  return table;
}

Table rotation_table(const Fit& fit) {
  const auto of_fit = [&fit](auto member) {
    return [&fit, member](const NodeBound& node) { return fit.nodes[node.node].*member; };
  };
  TableOf<NodeBound> table(fit.bound.nodes);
  table.add("node", &NodeBound::node);
  table.add_rotation([&fit](const NodeBound& node) { return fit.rotations[node.node]; }, fit.bound.dim == 2);
  table.add("rms_angle_deg", [](const NodeBound& node) { return rms_angle_deg(node.mse); });
  table.add("degree", of_fit(&NodeFit::degree)).add("inliers", of_fit(&NodeFit::inliers));
  return table.add("error_deg", of_fit(&NodeFit::error_deg)).add("suspect", of_fit(&NodeFit::suspect));
}

Table coordinate_table(const Embedding& embedding) {
  Table table{std::ssize(embedding.nodes), {column_of("node", embedding.nodes)}};
  const std::int64_t rank = std::ssize(embedding.eigenvalues);
  for (std::int64_t axis = 0; axis < rank; ++axis) {
    table.columns.push_back(
        {"x" + std::to_string(axis + 1), Column::Kind::number,
         [&embedding, rank, axis](std::int64_t row) { return embedding.coordinates[row * rank + axis]; }});
  }
  return table;
}

Table fiedler_table(const Embedding& embedding) {
  return {std::ssize(embedding.nodes),
          {column_of("node", embedding.nodes), column_of("fiedler", embedding.fiedler_vector)}};
}

Table weight_table(std::span<const double> weights) {
  return TableOf(weights).add("weight", std::identity());
}

}  // namespace syncbound::output
