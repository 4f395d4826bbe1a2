#include "io/formats/pose_lines.hpp"

#include <algorithm>
#include <cmath>

#include "base/noise_ranges.hpp"

namespace syncbound {
namespace {

bool is_start_of_a_tag(std::string_view text) {
  const auto starts = [&](const auto& record) { return record.tag.starts_with(text); };
  return std::ranges::any_of(pose_records(), starts) || std::ranges::any_of(vertex_records(), starts);
}

[[noreturn]] void fail_length(std::string_view tag, std::size_t found, std::size_t expected) {
  fail_content("{} has {} after its tag where {} are expected; is the file cut short?", tag,
               counted(static_cast<std::int64_t>(found) - 1, "field"), expected - 1);
}

}  // namespace

bool is_pose_line(std::string_view line) {
  const std::string_view text = trim(line);
  if (text.empty() || is_digit(text.front()) || std::ranges::count_if(text, is_blank) < 3) return false;
  const std::string_view first = text.substr(0, text.find_first_of(" \t"));
  const std::string tag = upper_case(first);
  if (tag.starts_with("VERTEX_SE") || tag.starts_with("EDGE_SE") || tag == "VERTEX_XY" ||
      tag == "VERTEX_TRACKXYZ")
    return true;
  // A plain word may also start a title or name a node, so numbers must follow it.
  const std::string_view rest = trim(text.substr(first.size()));
  const bool has_numbers = rest.find_first_not_of("0123456789+-.,eEdD \t") == std::string_view::npos &&
                           std::ranges::count_if(rest, is_blank) >= 3;
  const auto matches = [&](const auto& record) { return tag == record.tag; };
  const bool is_plain_word = tag == "EDGE" || tag == "VERTEX" || tag == "ODOMETRY";
  return (has_numbers || !is_plain_word) &&
         (std::ranges::any_of(pose_records(), matches) || std::ranges::any_of(vertex_records(), matches));
}

void PoseGraphPiece::parse(std::string_view line) {
  ++lines_;
  const std::span fields = splitter_.split(line);
  if (fields.empty()) return;
  std::string upper;
  std::string_view tag = fields.front();
  if (std::ranges::any_of(tag, [](char c) { return c >= 'a' && c <= 'z'; })) tag = upper = upper_case(tag);
  const bool is_title =
      (tag == "EDGE" || tag == "VERTEX" || tag == "ODOMETRY") && fields.size() > 1 && !is_number(fields[1]);
  for (const PoseRecord& record : pose_records()) {
    if (tag == record.tag && !is_title) return parse_measurement(record, fields);
  }
  for (const VertexRecord& record : vertex_records()) {
    if (tag == record.tag && !is_title) return parse_vertex(record, fields);
  }
  for (const PositionRecord& record : position_records()) {
    if (options_->model == ModelKind::pose && tag == record.tag) return parse_position(record, fields);
  }
  if (tag == "FIX") {
    if (fields.size() < 2) fail_content("FIX names no vertex");
    for (const std::string_view name : fields.subspan(1)) fixed.emplace_back(name, lines_ - 1);
  } else if (options_->rotations && (tag == "PARAMS_SE2OFFSET" || tag == "PARAMS_SE3OFFSET")) {
    parse_offset(tag == "PARAMS_SE2OFFSET" ? 2 : 3, fields);
  } else if (is_number(tag) || (fields.size() == 1 && is_start_of_a_tag(tag))) {
    fail_content("{} is not a record; is a line broken, or the file cut short?", quote(line));
  } else {
    skip(tag, fields);
  }
}

void PoseGraphPiece::skip(std::string_view tag, std::span<const std::string_view> fields) {
  if (tag.starts_with("VERTEX") && fields.size() > 1) other_vertices.emplace_back(fields[1]);
  constexpr std::size_t kMostKinds = 32;
  Skipped& kind = skipped[skipped.size() < kMostKinds || skipped.contains(quote(tag)) ? quote(tag) : "other"];
  ++kind.count;
  // The numbers after these tags are no poses, or are not about a rotation.
  const std::array<std::string_view, 7> harmless{"VERTEX", "PARAM",      "CACHE", "LANDMARK",
                                                 "BR",     "ROBOTLASER", "FLASER"};
  const bool is_prior = tag.find("PRIOR") != std::string_view::npos;
  const bool is_landmark = tag.starts_with("LANDMARK") || tag.starts_with("BR");
  if (fields.size() < 3 ||
      (std::ranges::any_of(harmless, [&](std::string_view start) { return tag.starts_with(start); }) &&
       !(is_landmark && takes_matrices())) ||
      (is_prior && !takes_matrices() && tag.find("XY") != std::string_view::npos))
    return;
  const std::optional<NameKey> first = canonical_integer(fields[1]);
  const std::optional<NameKey> second = is_prior || takes_matrices() ? first : canonical_integer(fields[2]);
  if (first && second) kind.ids.push_back({*first, *second});
}

void PoseGraphPiece::parse_vertex(const VertexRecord& record, std::span<const std::string_view> fields) {
  const std::size_t length = 2 + record.pose_fields;
  if (fields.size() < length || fields.size() > length + record.extras)
    fail_length(record.tag, fields.size(), length);
  std::array<double, 7> pose{};
  double sum = 0;
  for (std::size_t k = 0; k < record.pose_fields; ++k) {
    pose[k] = numbers.finite(fields[2 + k], "a coordinate");
    sum += pose[k] * std::sqrt(static_cast<double>(k) + 0.3);
  }
  std::copy_n(pose.begin() + record.position_field, record.dim, positions.emplace_back().begin());
  pose_sums.push_back(sum);
  declared.push_back(interner_->key(fields[1]));
  if (const auto motion = options_->rotations ? motion_in(record, pose) : std::nullopt) {
    vertex_poses.push_back({std::string(fields[1]), *motion});
  } else if (takes_matrices() && record.position_field == 0) {
    fail_content(
        "the quaternion of this vertex does not have the length 1, so it is no rotation; mend it, or remove "
        "the line, and the poses are solved for");
  }
}

void PoseGraphPiece::parse_position(const PositionRecord& record, std::span<const std::string_view> fields) {
  const std::size_t start = 2 + record.extras;
  const std::size_t length = start + record.coordinates * (record.coordinates + 3) / 2;
  if (fields.size() != length) fail_length(record.tag, fields.size(), length);
  std::array<double, 9> values{};
  for (std::size_t k = start; k < length; ++k)
    values[k - start] = numbers.finite(fields[k], "an entry of the prior");
  std::copy_n(values.begin(), record.coordinates,
              prior_poses.emplace_back(std::string(fields[1])).motion.offset.begin());
  prior_information.push_back(information_of(record, std::span(values).subspan(record.coordinates)));
}

void PoseGraphPiece::parse_offset(int dim, std::span<const std::string_view> fields) {
  const std::size_t length = dim == 2 ? 5 : 9;
  if (fields.size() != length) fail_length(fields[0], fields.size(), length);
  std::array<double, 7> pose{};
  for (std::size_t k = 2; k < length; ++k) pose[k - 2] = numbers.finite(fields[k], "an entry of the offset");
  offsets[std::string(fields[1])] = motion_in(std::span(pose).first(length - 2));
}

void PoseGraphPiece::parse_measurement(const PoseRecord& record, std::span<const std::string_view> fields) {
  const std::size_t pose_start = 1 + record.poses + record.extras;
  const std::size_t bare = pose_start + record.pose_fields;
  if (fields.size() != bare + record.noise_fields() && (fields.size() != bare || record.poses == 1))
    fail_length(record.tag, fields.size(), bare + record.noise_fields());
  ++records.try_emplace(&record, lines_ - 1).first->second.count;
  std::array<double, 7> pose{};
  for (std::size_t k = pose_start; k < bare; ++k)
    pose[k - pose_start] = numbers.finite(fields[k], "an entry of the pose");
  std::array<double, 28> entries{};
  for (std::size_t k = bare; k < fields.size(); ++k)
    entries[k - bare] = numbers.finite(fields[k], "an entry of the information");
  if (record.poses == 1) {
    const VertexRecord as_vertex{record.tag, record.dim, record.pose_fields};
    std::optional<Motion> motion = options_->rotations ? motion_in(as_vertex, pose) : std::nullopt;
    if (takes_matrices()) {
      motion = motion_in(record, pose);
      prior_information.push_back(information_of(record, entries, PoseNoise::information, options_->model,
                                                 options_->g2o_half_angle && record.is_on_quaternion));
    } else {
      // A prior that is meant to pin its pose may be beyond any kappa.
      priors.emplace_back(fields[1], std::min(kappa_of(record, entries, PoseNoise::information), kMaxKappa));
    }
    if (motion)
      prior_poses.push_back(
          {std::string(fields[1]), *motion, std::string(record.extras > 0 ? fields[2] : "")});
    return;
  }
  ends.insert(ends.end(), {interner_->key(fields[1]), interner_->key(fields[2])});
  prints.push_back(with_numbers(with_numbers(0, std::span(pose).first(record.pose_fields)),
                                std::span(entries).first(record.noise_fields())));
  if (const auto id = canonical_integer(fields[3]); id && record.tag.ends_with("_CALIB"))
    calibrations.push_back(*id);
  if (options_->rotations) {
    if (record.tag.ends_with("_OFFSET"))
      between_sensors.push_back(
          {rotations.size(), lines_ - 1, {std::string(fields[3]), std::string(fields[4])}});
    const Motion motion = motion_in(record, pose);
    rotations.push_back(motion.rotation);
    const bool is_plain = fields.size() > bare && !record.is_disputed();
    if (options_->translations && record.has_translation())
      translations.push_back({motion.offset, is_plain ? translation_precision(record, entries) : 1});
  }
  if (options_->noise_given) return;
  if (fields.size() == bare) {
    if (!options_->rotations) fail_content("{}", kBareEdge);
    bare_line = bare_line.value_or(lines_ - 1);
    return;
  }
  const std::size_t row = values.size() + information.size();
  takes_matrices() ? information.push_back({}) : values.push_back(0);
  if (!record.is_disputed()) return set_noise(row, record, entries, PoseNoise::information);
  disputed.push_back({&record,
                      row,
                      lines_ - 1,
                      {entries.begin(), entries.begin() + record.noise_fields()},
                      {ends.end()[-2], ends.back()},
                      motion_in(record, pose).rotation});
}

void PoseGraphPiece::set_noise(std::size_t row, const PoseRecord& record, std::span<const double> entries,
                               PoseNoise reading) {
  if (takes_matrices()) {
    information[row] = information_of(record, entries, reading, options_->model,
                                      options_->g2o_half_angle && record.is_on_quaternion);
  } else {
    values[row] = checked_noise(Role::kappa, kappa_of(record, entries, reading));
  }
}

double PoseGraphPiece::kappa_of(const PoseRecord& record, std::span<const double> entries,
                                PoseNoise reading) {
  // What is said of the edges leaves the priors out.
  RotationNoise unheeded;
  const double kappa = (record.poses == 2 ? noise : unheeded).kappa_of(record, entries, reading);
  return options_->g2o_half_angle && record.is_on_quaternion ? kappa / 4 : kappa;
}

}  // namespace syncbound
