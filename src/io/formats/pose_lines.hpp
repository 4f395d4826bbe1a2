#pragma once

#include <map>

#include "io/formats/formats.hpp"
#include "io/formats/pose_information.hpp"
#include "io/tables/edge_rows.hpp"

namespace syncbound {

inline constexpr std::string_view kBareEdge =
    "this edge has no information entries; give the noise with `kappa`, `sigma_deg` or `weight`";

/// The records in one piece of a pose graph. Lines are counted from 0 within the piece.
class PoseGraphPiece : public EdgeRows {
 public:
  PoseGraphPiece(const ReadOptions& options, NameInterner& interner)
      : options_(&options), interner_(&interner) {}

  void parse(std::string_view line);
  /// Gives a row its kappa or its information. Throws a ContentError.
  void set_noise(std::size_t row, const PoseRecord& record, std::span<const double> entries,
                 PoseNoise reading);

  struct Seen {
    std::int64_t first_line;
    std::int64_t count = 0;
  };
  std::map<const PoseRecord*, Seen> records;

  /// An edge whose noise entries only the whole file can explain. Its entry in `values` or `information` is
  /// still open.
  struct Disputed {
    const PoseRecord* record;
    std::size_t row;
    std::int64_t line;
    std::vector<double> entries;
    std::array<NameKey, 2> ends;
    Quaternion rotation;
  };
  std::vector<Disputed> disputed;

  /// A sum over the pose of each declared vertex, by which two declarations are told apart.
  std::vector<double> pose_sums;
  std::vector<std::pair<std::string, double>> priors;
  std::vector<std::pair<std::string, std::int64_t>> fixed;
  std::vector<std::string> other_vertices;
  std::vector<NameKey> calibrations;

  /// Where rotations are kept: the poses of the vertices and of the priors, the sensors' offsets by id, and
  /// the rows that are measured between two of them.
  struct NamedPose {
    std::string name;
    Motion motion;
    std::string offset_id = {};
  };
  std::vector<NamedPose> vertex_poses;
  std::vector<NamedPose> prior_poses;
  /// Where the model takes matrices: what each prior knows, in its own axes. `priors` is then empty.
  std::vector<Information> prior_information;
  std::map<std::string, Motion> offsets;
  struct BetweenSensors {
    std::size_t row;
    std::int64_t line;
    std::array<std::string, 2> ids;
  };
  std::vector<BetweenSensors> between_sensors;
  /// The first edge with no noise entries.
  std::optional<std::int64_t> bare_line;

  struct Skipped {
    std::int64_t count = 0;
    /// The ids that records of this kind start with, where they might be poses.
    std::vector<std::array<NameKey, 2>> ids;
  };
  std::map<std::string, Skipped> skipped;
  RotationNoise noise;

 private:
  void parse_vertex(const VertexRecord& record, std::span<const std::string_view> fields);
  void parse_measurement(const PoseRecord& record, std::span<const std::string_view> fields);
  void parse_offset(int dim, std::span<const std::string_view> fields);
  void parse_position(const PositionRecord& record, std::span<const std::string_view> fields);
  [[nodiscard]] bool takes_matrices() const { return options_->model != ModelKind::isotropic; }
  double kappa_of(const PoseRecord& record, std::span<const double> entries, PoseNoise reading);
  void skip(std::string_view tag, std::span<const std::string_view> fields);

  const ReadOptions* options_;
  NameInterner* interner_;
  FieldSplitter splitter_;
  std::int64_t lines_ = 0;
};

/// Whether a line is a record of a pose graph.
bool is_pose_line(std::string_view line);

}  // namespace syncbound
