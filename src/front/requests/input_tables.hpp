#pragma once

#include "front/requests/request.hpp"

// What C and Python give as columns, in the types of the public API. An error names the table and the column.
namespace syncbound::requests {

class Columns {
 public:
  /// Throws unless the request's table has columns of one length, all among `known`, which has blanks
  /// between its names.
  Columns(const Request& given, std::string name, std::string_view known, Node node_count);

  [[nodiscard]] bool has(const std::string& column) const { return table_.contains(column); }
  /// Throws if it is missing.
  [[nodiscard]] const std::vector<double>& values(const std::string& column) const;
  [[nodiscard]] std::vector<Node> nodes(const std::string& column) const;
  /// From the columns `prefix` x, y and any z, or none if there is no such column.
  [[nodiscard]] std::vector<std::array<double, 3>> points(const std::string& prefix) const;
  /// From a quaternion or an angle, or none if there is no such column.
  [[nodiscard]] std::vector<Quaternion> rotations() const;
  [[nodiscard]] std::size_t rows() const { return table_.empty() ? 0 : table_.begin()->second.size(); }

 private:
  std::string name_;
  const InputTable& table_;
  Node node_count_;
};

std::vector<Node> nodes_in(const Request& given, const std::string& table, Node node_count);
std::vector<NodePair> pairs_in(const Request& given, const std::string& table, Node node_count);
std::vector<PosePrior> priors_in(const Request& given, Node node_count);
std::vector<SoftAnchor> soft_anchors_in(const Request& given, Node node_count);
/// With a position, a row is a pose from its node to the world. Without, it is the node's rotation.
std::vector<NodePose> poses_in(const Request& given, const std::string& table, Node node_count);
/// Ends and noise.
Measurements measurements_in(const Request& given, const std::string& table, Node node_count);

/// Adds what the tables `graph`, `positions` and `directions` say of a graph's rows and nodes.
void add_columns(const Request& given, Measurements& graph);

}  // namespace syncbound::requests
