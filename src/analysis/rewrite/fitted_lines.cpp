#include "analysis/rewrite/fitted_lines.hpp"

#include "base/poses/information.hpp"
#include "io/formats/pose_dialects.hpp"
#include "io/formats/pose_information.hpp"
#include "io/node_files.hpp"

namespace syncbound {
namespace {

std::string line_of(LineFields words, std::span<const double> numbers) {
  std::string line;
  for (const std::string_view word : words) (line += line.empty() ? "" : " ") += word;
  for (const double number : numbers) line += fmt::format(" {:.12g}", number + 0.0);
  return line;
}

}  // namespace

std::vector<double> numbers_in(LineFields fields) {
  std::vector<double> values;
  for (const std::string_view field : fields) values.push_back(to_number(field).value_or(0));
  return values;
}

std::optional<PoseNoise> noise_of(const Rewrite& job, const PoseRecord& record) {
  if (!record.is_disputed()) return PoseNoise::information;
  std::vector readings{PoseNoise::toro, PoseNoise::information, PoseNoise::covariance,
                       PoseNoise::sqrt_information};
  std::erase_if(readings, [&](PoseNoise noise) { return !job.has_note(dialect_note(record, noise)); });
  return readings.size() == 1 ? readings.front() : named_noise(job.files.options.pose_noise);
}

void set_noise(const Rewrite& job, std::int64_t row, const PoseRecord& record, PoseNoise noise,
               std::vector<double>& entries) {
  const bool is_on_half_angle = job.files.options.g2o_half_angle && record.is_on_quaternion;
  if (!job.graph.information.empty()) {
    const Information& information = job.graph.information[row];
    if (job.files.options.model == ModelKind::pose)
      return static_cast<void>(entries = noise_entries(record, information, noise, is_on_half_angle));
    // The translation's entries stay, so the rotation's can only change in proportion.
    const double precision =
        angular_precision(record, noise_entries(record, information, noise, is_on_half_angle), noise).value;
    if (precision > 0) set_angular_precision(record, entries, noise, precision);
  } else if (job.graph.kappa[row] > 0) {
    set_angular_precision(record, entries, noise, 2 * job.graph.kappa[row] * (is_on_half_angle ? 4 : 1));
  }
}

FittedLines::FittedLines(Rewrite& job)
    : job_(job), poses_(job.graph.node_count), has_commas_(job.has_note(kDecimalCommas)) {
  for (const NodePose& pose : job.graph.poses) poses_[pose.node] = &pose;
  missing_ = poses_;
  FieldSplitter splitter;
  job.for_each_file([&](std::size_t /*index*/, const Input& input) {
    read_lines(input, [&](std::int64_t /*number*/, std::string_view line) { survey(splitter.split(line)); });
  });
}

void FittedLines::copy(std::string_view line, LineFields fields) {
  const VertexRecord* const vertex = record_of(vertex_records(), fields);
  const PoseRecord* const edge = record_of(pose_records(), fields);
  // Solvers want a vertex before any line that names it.
  if (!fields.empty()) add_missing_vertices();
  std::string text;
  if (vertex != nullptr) text = vertex_line(*vertex, fields);
  if (edge != nullptr && edge->poses == 2 && is_number(fields.back())) text = edge_line(*edge, fields);
  const std::size_t rest = std::min(line.find_first_of("#%\r"), line.size());
  if (text.empty())
    text = line.substr(0, rest);
  else if (rest < line.size() && line[rest] != '\r')
    text += ' ';
  if (has_commas_ && !fields.empty()) std::ranges::replace(text, ',', '.');
  job_.copy(text += line.substr(rest));
}

void FittedLines::warn() const {
  if (has_bare_edges_)
    job_.warnings.emplace_back(
        "the edges had no information matrices, and are written with 1 for each axis of the translation");
  if (has_unknown_noise_)
    job_.warnings.emplace_back(
        "the edges are written with the noise entries that they had; say what those are with `pose_noise`");
  if (job_.graph.translations.empty() || job_.files.options.model == ModelKind::anisotropic)
    job_.warnings.emplace_back(
        "the fit does not give the positions, so the vertices are written with those that they had");
}

void FittedLines::survey(LineFields fields) {
  if (const PoseRecord* const edge = record_of(pose_records(), fields);
      edge != nullptr && edge->poses == 2 && new_vertex_ == nullptr)
    new_vertex_ = vertex_record_for(*edge);
  if (const auto node =
          record_of(vertex_records(), fields) != nullptr ? look_up_node(job_.graph, fields[1]) : std::nullopt)
    missing_[*node] = nullptr;
}

void FittedLines::add_missing_vertices() {
  for (const NodePose* const pose : std::exchange(missing_, {})) {
    if (pose == nullptr || new_vertex_ == nullptr) continue;
    const std::string name = job_.graph.names.name(pose->node);
    job_.add(
        line_of(std::array{new_vertex_->tag, std::string_view(name)},
                fields_of({pose->rotation, pose->position.value_or(Point{})}, new_vertex_->pose_fields)));
  }
}

std::string FittedLines::vertex_line(const VertexRecord& record, LineFields fields) const {
  const std::optional<Node> node = look_up_node(job_.graph, fields[1]);
  if (!node || poses_[*node] == nullptr || record.position_field > 0 ||
      fields.size() < 2 + record.pose_fields)
    return {};
  const NodePose& pose = *poses_[*node];
  std::vector<double> numbers = numbers_in(fields.subspan(2));
  const Point own{numbers[0], numbers[1], numbers[2]};
  std::ranges::copy(fields_of({pose.rotation, pose.position.value_or(own)}, record.pose_fields),
                    numbers.begin());
  return line_of(fields.first(2), numbers);
}

std::string FittedLines::edge_line(const PoseRecord& record, LineFields fields) {
  const std::size_t first = 3 + record.extras + record.pose_fields;
  const bool is_idle = job_.graph.information.empty() && job_.graph.kappa[job_.last_row()] == 0;
  const std::optional<PoseNoise> noise = noise_of(job_, record);
  has_unknown_noise_ = has_unknown_noise_ || !noise;
  if (!noise || is_idle || fields.size() < first) return {};
  std::vector<double> entries = numbers_in(fields.subspan(first));
  has_bare_edges_ = has_bare_edges_ || (entries.empty() && job_.files.options.model != ModelKind::pose);
  if (entries.size() != record.noise_fields()) entries = unit_noise(record, *noise);
  set_noise(job_, job_.last_row(), record, *noise, entries);
  return line_of(fields.first(first), entries);
}

}  // namespace syncbound
