#pragma once

#include <functional>
#include <span>

#include "syncbound/syncbound.hpp"

// The columns of every result, for CSV files, C and Python alike. A table only refers to what it is made of.
namespace syncbound::output {

struct Column {
  enum class Kind { number, integer, flag, node };

  std::string name;
  Kind kind;
  std::function<double(std::int64_t row)> at;
  bool in_file = true;
};

struct Table {
  std::int64_t rows = 0;
  std::vector<Column> columns = {};
};

Table table_of(std::span<const NodeBound> nodes);
Table table_of(std::span<const PairBound> pairs);
Table table_of(std::span<const EdgeBound> edges);
Table residual_table(const Fit& fit);
Table table_of(std::span<const NodePose> poses);
Table table_of(std::span<const NodePair> pairs);
Table table_of(std::span<const AnchorPlan::Step> steps);
Table table_of(const Measurements& graph);

/// With the columns that the result's model adds.
Table node_table(const Bound& bound);
Table edge_table(const Bound& bound);
Table pair_table(const PairBounds& pairs);
Table covariance_table(const Bound& bound);
/// "x_x", "x_y" and so on, for the upper triangle by rows.
std::vector<std::string> triangle_names(const std::vector<std::string>& axes);

/// The fit's bound must have its nodes.
Table rotation_table(const Fit& fit);
Table coordinate_table(const Embedding& embedding);
Table fiedler_table(const Embedding& embedding);
Table weight_table(std::span<const double> weights);

/// Those of weight, kappa and inlier that the graph has.
std::vector<Column> noise_columns(const Measurements& graph);

}  // namespace syncbound::output
