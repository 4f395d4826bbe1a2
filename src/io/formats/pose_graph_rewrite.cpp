#include <Eigen/Geometry>
#include <map>

#include "io/formats/pose_records.hpp"
#include "io/rewrite.hpp"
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
    std::int64_t row = 0;
    read_lines(job_.input, [&](std::int64_t /*number*/, std::string_view line) {
      const LineFields fields = splitter_.split(line);
      const PoseRecord* const record = record_of(pose_records(), fields);
      const std::optional<NodePair> pair = pair_of(record, fields);
      job_.copy(line, pair);
      if (added_.size() == 0) return;
      if (pair) offer_pattern(*record, fields, row++);
      if (const VertexRecord* const vertex = record_of(vertex_records(), fields)) note_pose(*vertex, fields);
    });
    if (added_.size() > 0 && !copy_candidates()) add_placeholders();
  }

 private:
  [[nodiscard]] std::optional<NodePair> pair_of(const PoseRecord* record, LineFields fields) const {
    return record != nullptr && record->poses == 2 ? job_.pair_named(fields[1], fields[2]) : std::nullopt;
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
  bool copy_candidates() {
    if (!can_read_again(job_.files.candidates)) return false;
    const Input input(job_.files.candidates);
    if (input.source().head().find('\0') != std::string_view::npos) return false;
    bool has_any = false;
    read_lines(input, [&](std::int64_t /*number*/, std::string_view line) {
      const LineFields fields =
          line.find('"') == std::string_view::npos ? splitter_.split(line) : LineFields();
      const std::optional<NodePair> pair = pair_of(record_of(pose_records(), fields), fields);
      if (!pair || !added_.contains(*pair)) return;
      has_any = true;
      job_.add(trim(line));
    });
    return has_any;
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
    } else if (is_known && has_quaternion) {
      const Eigen::Quaterniond back = Eigen::Quaterniond(&from[3]).normalized().conjugate();
      Eigen::Vector3d::Map(pose.data()) = back * (Eigen::Vector3d(to.data()) - Eigen::Vector3d(from.data()));
      Eigen::Vector4d::Map(&pose[3]) = (back * Eigen::Quaterniond(&to[3])).normalized().coeffs();
    }
    return pose;
  }

  void add_placeholders() {
    if (pattern_ == nullptr)
      fail_content("it has no plain edge for new ones to follow; give the candidates as a pose graph");
    job_.add("# Planned, and not yet measured");
    for (std::int64_t row = job_.first_added(); row < std::ssize(graph_.source); ++row) {
      std::string line = fmt::format("{} {} {}", pattern_->tag, graph_.names.name(graph_.source[row]),
                                     graph_.names.name(graph_.target[row]));
      for (const double value : expected_pose(pair_in(graph_, row))) line += fmt::format(" {:.9g}", value);
      const double factor =
          graph_.kappa.empty() ? 1 : std::pow(plain_kappa(graph_, row) / pattern_kappa_, power_);
      for (const double entry : entries_) line += fmt::format(" {:.12g}", entry * factor);
      job_.add(line);
    }
    job_.plan.bound.warnings.emplace_back(
        "the new edges in the pose graph hold what its vertices predict, or no motion where it has none; put "
        "the "
        "measurements in their place before solving it");
  }

  Rewrite& job_;
  const Measurements& graph_;
  PairSet added_;
  FieldSplitter splitter_;
  /// Of the nodes of added pairs, as the file has them.
  std::map<Node, std::vector<double>> poses_;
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
