#pragma once

#include "analysis/rewrite/rewrite.hpp"
#include "io/formats/pose_records.hpp"

namespace syncbound {

using LineFields = std::span<const std::string_view>;

std::vector<double> numbers_in(LineFields fields);
/// How the reader took the noise entries of such records, if it read them, and in one way.
std::optional<PoseNoise> noise_of(const Rewrite& job, const PoseRecord& record);

/// Gives such entries the noise of a row of the job's graph.
void set_noise(const Rewrite& job, std::int64_t row, const PoseRecord& record, PoseNoise noise,
               std::vector<double>& entries);

/// Puts a fit's poses and noise into the lines of a pose graph.
class FittedLines {
 public:
  explicit FittedLines(Rewrite& job);

  /// For a line that stays.
  void copy(std::string_view line, LineFields fields);
  void warn() const;

 private:
  void survey(LineFields fields);
  void add_missing_vertices();
  /// These give nothing for a line that stays as it is.
  [[nodiscard]] std::string vertex_line(const VertexRecord& record, LineFields fields) const;
  std::string edge_line(const PoseRecord& record, LineFields fields);

  Rewrite& job_;
  /// For each node, or null.
  std::vector<const NodePose*> poses_;
  std::vector<const NodePose*> missing_;
  const VertexRecord* new_vertex_ = nullptr;
  bool has_commas_;
  bool has_bare_edges_ = false;
  bool has_unknown_noise_ = false;
};

}  // namespace syncbound
