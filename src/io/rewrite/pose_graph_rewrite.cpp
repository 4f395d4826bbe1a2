#include <Eigen/Geometry>
#include <numeric>
#include <set>

#include "io/formats/pose_records.hpp"
#include "io/rewrite/rewrite.hpp"
#include "io/tables/rotations.hpp"
#include "io/text/fields.hpp"
#include "io/text/numbers.hpp"
#include "noise/weights.hpp"

namespace syncbound {
namespace {

using LineFields = std::span<const std::string_view>;

template <class Records>
auto record_of(Records records, LineFields fields) -> decltype(records.data()) {
  const auto found = fields.size() < 3
                         ? records.end()
                         : std::ranges::find(records, upper_case(fields[0]), &Records::value_type::tag);
  return found == records.end() ? nullptr : &*found;
}

std::vector<double> numbers_in(LineFields fields) {
  std::vector<double> values;
  for (const std::string_view field : fields) values.push_back(to_number(field).value_or(0));
  return values;
}

class PoseGraphRewriter {
 public:
  explicit PoseGraphRewriter(Rewrite& job)
      : job_(job), graph_(job.plan.graph), added_(pairs_in(graph_, job.first_added())) {
    for (const NodePair pair : pairs_in(graph_, job.first_added()))
      poses_[pair.source] = poses_[pair.target] = {};
  }

  void run() {
    job_.for_each_file([&](std::size_t /*index*/, const Input& input) {
      read_lines(input, [&](std::int64_t /*number*/, std::string_view line) { copy(line); });
    });
    if (added_.size() == 0) return;
    job_.candidate_reader == read_pose_graph ? copy_candidates() : add_new_edges();
  }

 private:
  [[nodiscard]] std::optional<NodePair> pair_of(const PoseRecord* record, LineFields fields) const {
    return record != nullptr && record->poses == 2 ? job_.pair_named(fields[1], fields[2]) : std::nullopt;
  }

  static Print print_of(LineFields fields) {
    return std::accumulate(fields.begin(), fields.end(), Print{0}, with_field);
  }
  /// Whether edges refer to such a record: a sensor's offset, or the switch of a loop closure with its prior.
  static bool is_auxiliary(LineFields fields) {
    const std::string tag = fields.size() > 1 ? upper_case(fields[0]) : "";
    return tag.starts_with("PARAMS_") || tag == "VERTEX_SWITCH" || tag == "EDGE_SWITCH_PRIOR";
  }

  void copy(std::string_view line) {
    const LineFields fields = splitter_.split(line);
    const PoseRecord* const record = record_of(pose_records(), fields);
    const std::optional<NodePair> pair = pair_of(record, fields);
    if (!fields.empty() && !job_.stays(pair, [&] { return print_of(fields); })) return;
    job_.copy(line);
    if (added_.size() == 0) return;
    if (pair && rows_ < job_.first_added()) offer_pattern(*record, fields, rows_++);
    if (is_auxiliary(fields)) auxiliaries_.insert(print_of(fields));
    if (const VertexRecord* const vertex = record_of(vertex_records(), fields)) note_pose(*vertex, fields);
  }

  /// New lines follow the first plain edge, so that their noise entries mean what the file's do.
  void offer_pattern(const PoseRecord& record, LineFields fields, std::int64_t row) {
    const double kappa = graph_.kappa.empty() ? 1 : graph_.kappa[row];
    if (pattern_ != nullptr || record.extras > 0 || kappa == 0) return;
    pattern_ = &record;
    pattern_kappa_ = kappa;
    entries_ = numbers_in(fields.subspan(3 + record.pose_fields));
    const auto gives_it = [&](PoseNoise noise) {
      return std::abs(angular_precision(record, entries_, noise).value / (2 * kappa) - 1) < 1e-9;
    };
    if (graph_.kappa.empty() || !record.is_disputed() || gives_it(PoseNoise::toro) ||
        gives_it(PoseNoise::information))
      return;
    power_ = gives_it(PoseNoise::covariance) ? -1 : 0.5;
  }

  void note_pose(const VertexRecord& record, LineFields fields) {
    const auto wanted = poses_.find(graph_.names.find(fields[1]).value_or(-1));
    if (wanted != poses_.end() && record.position_field == 0 && fields.size() >= 2 + record.pose_fields)
      wanted->second = numbers_in(fields.subspan(2, record.pose_fields));
  }

  /// Where the candidates are a pose graph themselves, their lines have real measurements.
  void copy_candidates() {
    std::vector<std::string> edges;
    std::vector<std::pair<std::string, std::string>> auxiliaries;
    std::set<std::string> wanted;
    read_lines(Input(job_.files.candidates), [&](std::int64_t /*number*/, std::string_view line) {
      const LineFields fields = splitter_.split(line);
      if (is_auxiliary(fields) && !auxiliaries_.contains(print_of(fields)))
        auxiliaries.emplace_back(fields[1], trim(line));
      const PoseRecord* const record = record_of(pose_records(), fields);
      const std::optional<NodePair> pair = pair_of(record, fields);
      if (!pair || !added_.contains(*pair)) return;
      if (record->is_on_quaternion)
        rotation_in(3, numbers_in(fields.subspan(3 + record->extras, record->pose_fields)));
      for (const std::string_view id : fields.subspan(3, record->extras)) wanted.emplace(id);
      edges.emplace_back(trim(line));
    });
    for (const auto& [id, line] : auxiliaries) {
      if (wanted.contains(id)) job_.add(line);
    }
    for (const std::string& line : edges) job_.add(line);
  }

  static bool is_rotation(const std::vector<double>& pose) {
    return std::abs(Eigen::Vector4d(&pose[3]).norm() - 1) <= kFarFromRotation;
  }

  void put_rotation(const Quaternion& parts, std::vector<double>& pose) const {
    const Eigen::Quaterniond rotation(parts[0], parts[1], parts[2], parts[3]);
    if (pose.size() == 3) {
      pose[2] = Eigen::Rotation2Dd(2 * std::atan2(parts[3], parts[0])).smallestAngle();
    } else if (pose.size() == 6) {
      Eigen::Vector3d::Map(&pose[3]) = rotation.toRotationMatrix().eulerAngles(2, 1, 0).reverse();
    } else if (pattern_->order == 6) {
      Eigen::Vector4d::Map(&pose[3]) = rotation.coeffs();
    } else {
      const Eigen::AngleAxisd turn(rotation);
      Eigen::Vector3d::Map(pose.data()) = turn.angle() * turn.axis();
    }
  }

  /// The second pose in the frame of the first, by the file's vertices, or else no motion.
  [[nodiscard]] std::vector<double> expected_pose(NodePair pair) const {
    const std::vector<double>& from = poses_.at(pair.source);
    const std::vector<double>& to = poses_.at(pair.target);
    std::vector<double> pose(pattern_->pose_fields);
    const bool has_quaternion = pose.size() == 7 && pattern_->order == 6;
    const bool is_known = from.size() == pose.size() && to.size() == pose.size();
    if (has_quaternion) pose[6] = 1;
    if (is_known && pose.size() == 3) {
      Eigen::Vector2d::Map(pose.data()) =
          Eigen::Rotation2Dd(-from[2]) * (Eigen::Vector2d(to.data()) - Eigen::Vector2d(from.data()));
      pose[2] = Eigen::Rotation2Dd(to[2] - from[2]).smallestAngle();
    } else if (is_known && has_quaternion && is_rotation(from) && is_rotation(to)) {
      const Eigen::Quaterniond back = Eigen::Quaterniond(&from[3]).normalized().conjugate();
      Eigen::Vector3d::Map(pose.data()) = back * (Eigen::Vector3d(to.data()) - Eigen::Vector3d(from.data()));
      Eigen::Vector4d::Map(&pose[3]) = (back * Eigen::Quaterniond(&to[3])).normalized().coeffs();
    }
    return pose;
  }

  void add_new_edges() {
    if (pattern_ == nullptr)
      fail_input("the graph has no plain edge for new ones to follow; give the candidates as a pose graph");
    const std::vector<Origin> origins = job_.find_origins();
    const bool has_rotations = !origins.empty() && origins.front().rotation;
    job_.add(has_rotations ? "# Planned, with the candidates' rotations and no measured translation"
                           : "# Planned, and not yet measured");
    for (std::int64_t row = job_.first_added(); row < std::ssize(graph_.source); ++row) {
      std::string line = fmt::format("{} {} {}", pattern_->tag, graph_.names.name(graph_.source[row]),
                                     graph_.names.name(graph_.target[row]));
      std::vector<double> pose = expected_pose(pair_in(graph_, row));
      if (has_rotations) put_rotation(origins[row - job_.first_added()].rotation.value(), pose);
      for (const double value : pose) line += fmt::format(" {:.9g}", value);
      const double factor =
          graph_.kappa.empty() ? 1 : std::pow(plain_kappa(graph_, row) / pattern_kappa_, power_);
      for (const double entry : entries_) line += fmt::format(" {:.12g}", entry * factor);
      job_.add(line);
    }
    job_.plan.bound.warnings.push_back(
        fmt::format("the {}new edges in the pose graph hold what its vertices predict, or no motion where it "
                    "has no valid ones; put "
                    "the measurements in their place before solving it",
                    has_rotations ? "translations of the " : ""));
  }

  Rewrite& job_;
  const Measurements& graph_;
  PairSet added_;
  FieldSplitter splitter_;
  /// Of the nodes of added pairs, as the file has them.
  std::map<Node, std::vector<double>> poses_;
  std::set<Print> auxiliaries_;
  std::int64_t rows_ = 0;
  const PoseRecord* pattern_ = nullptr;
  double pattern_kappa_ = 1;
  std::vector<double> entries_;
  /// The entries grow with this power of kappa.
  double power_ = 1;
};

}  // namespace

bool rewrite_pose_graph(Rewrite& job) {
  // Weights come from candidates beside a file that has no noise entries.
  if (!job.plan.graph.weight.empty()) return false;
  PoseGraphRewriter(job).run();
  return true;
}

}  // namespace syncbound
