#include <algorithm>
#include <cmath>
#include <set>

#include "io/formats/pose_dialects.hpp"
#include "io/tables/rotations.hpp"

// What only the whole of a pose graph can tell: its dimension, its offsets and its anchors.
namespace syncbound {
namespace {

using Pieces = std::deque<PoseGraphPiece>;

/// How many records of each kind there are. All have one dimension.
std::map<const PoseRecord*, std::int64_t> count_records(const ReadJob& job, const Pieces& pieces) {
  const Input& input = job.input;
  std::map<const PoseRecord*, std::int64_t> counts;
  for (const PoseGraphPiece& piece : pieces) {
    for (const auto& [record, seen] : piece.records) {
      if (!counts.empty() && counts.begin()->first->dim != record->dim)
        input.fail(piece.first_line + seen.first_line, "the file has both 2D and 3D edges; keep one kind");
      counts[record] += seen.count;
    }
  }
  if (!job.is_one_of_several &&
      std::ranges::none_of(counts, [](const auto& entry) { return entry.first->poses == 2; }))
    fail_content(
        "there is no EDGE_SE2, EDGE_SE3:QUAT, EDGE2, EDGE3 or like record, so no rotation is measured");
  return counts;
}

void warn_of_twins(const Pieces& pieces, std::vector<std::string>& warnings) {
  std::vector<std::pair<NameKey, double>> poses;
  for (const PoseGraphPiece& piece : pieces) {
    for (std::size_t k = 0; k < piece.declared.size(); ++k)
      poses.emplace_back(piece.declared[k], piece.pose_sums[k]);
  }
  std::ranges::sort(poses);
  const auto twin = std::ranges::adjacent_find(
      poses, [](const auto& a, const auto& b) { return a.first == b.first && a.second != b.second; });
  if (twin == poses.end()) return;
  warnings.push_back(
      fmt::format("{} is declared twice with different poses, and counts as one node; if files were joined, "
                  "give each its own ids",
                  twin->first < kTextBit ? fmt::format("vertex {}", twin->first) : "a vertex"));
}

/// A sensor's offset is a vertex of the poses' type, but no node.
void drop_calibrations(Pieces& pieces, std::vector<std::string>& notes) {
  std::set<NameKey> calibrations;
  for (const PoseGraphPiece& piece : pieces)
    calibrations.insert(piece.calibrations.begin(), piece.calibrations.end());
  if (calibrations.empty()) return;
  notes.emplace_back("calibrations are taken as known");
  for (PoseGraphPiece& piece : pieces) {
    std::size_t kept = 0;
    for (std::size_t k = 0; k < piece.declared.size(); ++k) {
      if (calibrations.contains(piece.declared[k])) {
        piece.other_vertices.push_back(std::to_string(piece.declared[k]));
        continue;
      }
      piece.declared[kept] = piece.declared[k];
      piece.positions[kept++] = piece.positions[k];
    }
    piece.declared.resize(kept);
    piece.positions.resize(kept);
  }
}

/// From motions between sensors to those between the poses that carry them.
void remove_offsets(const Input& input, Pieces& pieces) {
  std::map<std::string, Motion> offsets;
  for (PoseGraphPiece& piece : pieces) offsets.merge(piece.offsets);
  for (PoseGraphPiece& piece : pieces) {
    for (const auto& [row, line, ids] : piece.between_sensors) {
      for (const std::string& id : ids) {
        if (!offsets.contains(id))
          input.fail(
              piece.first_line + line,
              fmt::format("the offset {} has no PARAMS_SE2OFFSET or PARAMS_SE3OFFSET record", quote(id)));
      }
      const bool has_translation = piece.translations.size() == piece.rotations.size();
      const Motion seen{piece.rotations[row], has_translation ? piece.translations[row].value : Point{}};
      const Motion motion = product_of(product_of(offsets[ids[0]], seen), inverse_of(offsets[ids[1]]));
      piece.rotations[row] = motion.rotation;
      if (has_translation) piece.translations[row].value = motion.offset;
      if (row < piece.information.size())
        piece.information[row] = without_offset(piece.information[row], offsets[ids[1]]);
    }
    for (std::size_t k = 0; k < piece.prior_poses.size(); ++k) {
      auto& [name, motion, id] = piece.prior_poses[k];
      if (!offsets.contains(id)) continue;
      motion = product_of(motion, inverse_of(offsets[id]));
      if (!piece.prior_information.empty())
        piece.prior_information[k] = without_offset(piece.prior_information[k], offsets[id]);
    }
  }
}

/// Where rotations are kept, the noise may be missing, but then from every edge.
bool has_bare_edges(const Input& input, const Pieces& pieces) {
  const auto bare =
      std::ranges::find_if(pieces, [](const PoseGraphPiece& piece) { return piece.bare_line.has_value(); });
  if (bare == pieces.end()) return false;
  if (std::ranges::any_of(pieces, [](const PoseGraphPiece& piece) {
        return !piece.values.empty() || !piece.information.empty();
      }))
    input.fail(bare->first_line + bare->bare_line.value_or(0), std::string(kBareEdge));
  return true;
}

/// Its anchors may be vertices of another of the graph's files.
void declare_anchors(Pieces& pieces, NameInterner& interner) {
  std::set<std::string_view> others;
  for (const PoseGraphPiece& piece : pieces)
    others.insert(piece.other_vertices.begin(), piece.other_vertices.end());
  for (PoseGraphPiece& piece : pieces) {
    const auto declare = [&](const auto& entry) {
      if (!others.contains(entry.first)) piece.declared.push_back(interner.key(entry.first));
    };
    std::ranges::for_each(piece.fixed, declare);
    std::ranges::for_each(piece.priors, declare);
    for (std::size_t k = 0; k < piece.prior_information.size(); ++k)
      declare(std::pair{piece.prior_poses[k].name, k});
  }
}

void add_anchors(const Input& input, const Pieces& pieces, Measurements& result) {
  std::set<std::string_view> others;
  for (const PoseGraphPiece& piece : pieces)
    others.insert(piece.other_vertices.begin(), piece.other_vertices.end());
  for (const PoseGraphPiece& piece : pieces) {
    for (const auto& [name, line] : piece.fixed) {
      if (const auto node = result.names.find(name)) {
        result.anchors.push_back(*node);
      } else if (others.contains(name)) {
        result.notes.push_back(fmt::format("FIX {} skipped, since it is not a pose", quote(name)));
      } else {
        input.fail(piece.first_line + line,
                   fmt::format("FIX names {}, which is no vertex of this file", quote(name)));
      }
    }
    const auto node_of = [&](const std::string& name) {
      const std::optional<Node> node = result.names.find(name);
      if (!node && !others.contains(name))
        fail_content("a prior names {}, which is no vertex of this file", quote(name));
      return node;
    };
    for (const auto& [name, kappa] : piece.priors) {
      if (const std::optional<Node> node = node_of(name)) result.soft_anchors.push_back({*node, kappa});
    }
    for (std::size_t k = 0; k < piece.prior_information.size(); ++k) {
      const Motion& motion = piece.prior_poses[k].motion;
      if (const std::optional<Node> node = node_of(piece.prior_poses[k].name))
        result.priors.push_back(
            {{*node, motion.rotation, motion.offset}, in_world(piece.prior_information[k], motion.rotation)});
    }
  }
}

void add_poses(const Pieces& pieces, Measurements& result) {
  for (const PoseGraphPiece& piece : pieces) {
    for (const auto& [own, all] :
         {std::pair{&piece.vertex_poses, &result.poses}, {&piece.prior_poses, &result.prior_poses}}) {
      for (const PoseGraphPiece::NamedPose& pose : *own) {
        if (const std::optional<Node> node = result.names.find(pose.name))
          all->push_back({*node, pose.motion.rotation, pose.motion.offset});
      }
    }
  }
}

void describe_skipped(const Pieces& pieces, ModelKind model, Measurements& result) {
  std::map<std::string, std::pair<std::int64_t, std::int64_t>> kinds;
  const auto is_pose = [&](NameKey id) { return result.names.find(std::to_string(id)).has_value(); };
  for (const PoseGraphPiece& piece : pieces) {
    for (const auto& [tag, kind] : piece.skipped) {
      kinds[tag].first += kind.count;
      kinds[tag].second += std::ranges::count_if(
          kind.ids, [&](const auto& ids) { return is_pose(ids[0]) && is_pose(ids[1]); });
    }
  }
  for (const auto& [tag, counts] : kinds) {
    result.notes.push_back(counted(counts.first, tag + " record") + " skipped");
    if (counts.second == 0) continue;
    result.warnings.push_back(fmt::format(
        "{} on poses skipped, since {}, the true bound is lower", counted(counts.second, tag + " record"),
        model == ModelKind::isotropic ? "the kind is not known; if they measure rotations"
                                      : "this model does not use the kind; if they tell about the poses"));
  }
}

std::string describe_records(const std::map<const PoseRecord*, std::int64_t>& counts,
                             const ReadOptions& options, bool is_bare) {
  if (counts.empty()) return "it has no edges";
  std::string note;
  bool has_quaternions = false;
  for (const auto& [record, count] : counts) {
    note += (note.empty() ? "" : ", ") + counted(count, std::string(record->tag) + " record") +
            (record->poses == 1 ? " as soft anchors" : "");
    has_quaternions = has_quaternions || record->is_on_quaternion;
  }
  if (options.model != ModelKind::pose) note += "; only their rotations count";
  if (options.noise_given || is_bare) return note;
  if (options.model != ModelKind::isotropic) {
    note += ", with their information in the target's axes";
  } else {
    note += counts.begin()->first->dim == 2 ? ", with kappa = angular information / 2"
                                            : ", with kappa = 3 / (2 trace(inverse rotation block))";
  }
  if (has_quaternions) note += options.g2o_half_angle ? " / 4 (half-angle)" : " (as angles)";
  return note;
}

}  // namespace

Claim claim_pose_graph(const Sample& sample) {
  constexpr std::size_t kLinesToCheck = 10000;
  for (const Line& line : head_lines(sample.input, kLinesToCheck)) {
    if (is_pose_line(line.text)) return {Evidence::certain, "it has the records of a pose graph"};
  }
  return {};
}

Measurements read_pose_graph(const ReadJob& job) {
  const std::optional<PoseNoise> named = named_noise(job.options.pose_noise);
  NameInterner& interner = job.found.interner;
  Pieces pieces = parse_pieces(job.input, 1, PoseGraphPiece(job.options, interner), job.execution);
  const std::map<const PoseRecord*, std::int64_t> counts = count_records(job, pieces);
  const bool is_bare = has_bare_edges(job.input, pieces);
  Measurements remarks{.notes = {describe_records(counts, job.options, is_bare)}};
  settle_disputes(job.input, named, pieces, remarks);
  remove_offsets(job.input, pieces);
  warn_of_twins(pieces, remarks.warnings);
  drop_calibrations(pieces, remarks.notes);
  if (job.is_one_of_several) declare_anchors(pieces, interner);

  job.found.prints = collect_prints(pointers_to<EdgeRows>(pieces));
  Measurements result = collect_rows(pointers_to<EdgeRows>(pieces), interner, ValueKind::kappa);
  result.notes = std::move(remarks.notes);
  result.warnings.insert(result.warnings.end(), remarks.warnings.begin(), remarks.warnings.end());
  check_decimal_marks(pointers_to<EdgeRows>(pieces), job.options.decimal_comma, result.notes);
  result.format = counts.empty() ? "g2o" : counts.begin()->first->format;
  result.dim = counts.empty() ? 3 : counts.begin()->first->dim;
  result.repeats = Repeats::sum;
  describe_skipped(pieces, job.options.model, result);
  RotationNoise noise;
  for (const PoseGraphPiece& piece : pieces) noise.add(piece.noise);
  result.assumptions = {Assumption::rotations_alone};
  if (!is_bare) noise.describe(std::ssize(result.source), result);
  // A switch or a mixture is there because the closure may be false.
  if (std::ranges::any_of(counts, [](const auto& entry) {
        return entry.first->tag.ends_with("_SWITCHABLE") || entry.first->tag.ends_with("_MAXMIX");
      }))
    result.assumptions.push_back(Assumption::no_outliers);
  add_anchors(job.input, pieces, result);
  add_poses(pieces, result);
  return result;
}

}  // namespace syncbound
