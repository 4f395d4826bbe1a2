#include <numeric>
#include <set>

#include "analysis/rewrite/fitted_lines.hpp"
#include "base/rotation.hpp"
#include "model/noise/weights.hpp"

namespace syncbound {
namespace {

class PoseGraphRewriter {
 public:
  explicit PoseGraphRewriter(Rewrite& job)
      : job_(job), graph_(job.graph), added_(pairs_in(graph_, job.first_added())) {
    for (const NodePair pair : pairs_in(graph_, job.first_added()))
      poses_[pair.source] = poses_[pair.target] = {};
    if (job.is_fitted()) fitted_.emplace(job);
  }

  void run() {
    job_.for_each_file([&](std::size_t /*index*/, const Input& input) {
      read_lines(input, [&](std::int64_t /*number*/, std::string_view line) { copy(line); });
    });
    if (fitted_) fitted_->warn();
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
    fitted_ ? fitted_->copy(line, fields) : job_.copy(line);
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
    noise_ = noise_of(job_, record).value_or(PoseNoise::information);
  }

  void note_pose(const VertexRecord& record, LineFields fields) {
    const auto wanted = poses_.find(graph_.names.find(fields[1]).value_or(-1));
    if (wanted != poses_.end() && fields.size() >= 2 + record.pose_fields)
      wanted->second = motion_in(record, numbers_in(fields.subspan(2, record.pose_fields)));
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
        motion_in(numbers_in(fields.subspan(3 + record->extras, record->pose_fields)));
      for (const std::string_view id : fields.subspan(3, record->extras)) wanted.emplace(id);
      edges.emplace_back(trim(line));
    });
    for (const auto& [id, line] : auxiliaries) {
      if (wanted.contains(id)) job_.add(line);
    }
    for (const std::string& line : edges) job_.add(line);
  }

  /// The second pose in the frame of the first, by the file's vertices or else with no motion, and with any
  /// measured rotation.
  [[nodiscard]] std::vector<double> expected_pose(std::int64_t row, const Origin* origin) const {
    const NodePair pair = pair_in(graph_, row);
    const std::optional<Motion>& from = poses_.at(pair.source);
    const std::optional<Motion>& to = poses_.at(pair.target);
    Motion motion = from && to ? product_of(inverse_of(*from), *to) : Motion{};
    // A plan in a matrix model has solved for the poses, whatever the vertices say.
    if (!graph_.rotations.empty()) motion.rotation = graph_.rotations[row];
    if (!graph_.translations.empty() && job_.files.options.model == ModelKind::pose)
      motion.offset = graph_.translations[row].value;
    if (origin != nullptr && origin->rotation) motion.rotation = *origin->rotation;
    if (pattern_->has_translation()) return fields_of(motion, pattern_->pose_fields);
    const estimators::Turn turn = estimators::turn_of(estimators::to_rotation(motion.rotation));
    return {turn.x(), turn.y(), turn.z(), 0, 0, 0, 0};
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
      const Origin* const origin = has_rotations ? &origins[row - job_.first_added()] : nullptr;
      for (const double value : expected_pose(row, origin)) line += fmt::format(" {:.9g}", value);
      const double power =
          noise_ == PoseNoise::covariance ? -1 : (noise_ == PoseNoise::sqrt_information ? 0.5 : 1);
      const double factor =
          graph_.kappa.empty() ? 1 : std::pow(plain_kappa(graph_, row) / pattern_kappa_, power);
      std::vector<double> entries = entries_;
      if (!graph_.information.empty()) set_noise(job_, row, *pattern_, noise_, entries);
      for (const double entry : entries) line += fmt::format(" {:.12g}", entry * factor);
      job_.add(line);
    }
    job_.warnings.push_back(
        fmt::format("the {}new edges in the pose graph hold what its vertices predict, or no motion where it "
                    "has no valid ones; put "
                    "the measurements in their place before solving it",
                    has_rotations ? "translations of the " : ""));
  }

  Rewrite& job_;
  const Measurements& graph_;
  PairSet added_;
  std::optional<FittedLines> fitted_;
  FieldSplitter splitter_;
  /// Of the nodes of added pairs, as the file has them.
  std::map<Node, std::optional<Motion>> poses_;
  std::set<Print> auxiliaries_;
  std::int64_t rows_ = 0;
  const PoseRecord* pattern_ = nullptr;
  double pattern_kappa_ = 1;
  std::vector<double> entries_;
  PoseNoise noise_ = PoseNoise::information;
};

}  // namespace

bool rewrite_pose_graph(Rewrite& job) {
  // Weights come from candidates beside a file that has no noise entries.
  if (!job.graph.weight.empty()) return false;
  PoseGraphRewriter(job).run();
  return true;
}

}  // namespace syncbound
