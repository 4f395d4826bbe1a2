#include <algorithm>
#include <cmath>
#include <set>

#include "io/formats/pose_lines.hpp"
#include "io/tables/rotations.hpp"

// What only the whole of a pose graph can tell: its dimension, the meaning of disputed entries, and its
// anchors.
namespace syncbound {
namespace {

using Pieces = std::deque<PoseGraphPiece>;

constexpr std::array<std::string_view, 4> kNoiseNames{"toro", "information", "covariance",
                                                      "sqrt-information"};

std::optional<PoseNoise> named_noise(std::string_view name) {
  if (name == "auto") return std::nullopt;
  const auto* const found = std::ranges::find(kNoiseNames, name);
  if (found == kNoiseNames.end())
    fail_input("`pose_noise` is {}; it must be auto, toro, information, covariance or sqrt-information",
               quote(name));
  return static_cast<PoseNoise>(found - kNoiseNames.begin());
}

/// GTSAM reads a covariance there, and iSAM the square root of the information. One of the two readings
/// usually gives a noise of more than a radian on every edge.
PoseNoise odometry_noise(const std::vector<const PoseGraphPiece::Disputed*>& edges) {
  if (std::ranges::all_of(edges, [](const auto* edge) { return edge->entries[5] < 0.5; }))
    return PoseNoise::covariance;
  if (std::ranges::all_of(edges, [](const auto* edge) { return edge->entries[5] > 2; }))
    return PoseNoise::sqrt_information;
  fail_content(
      "the entries of ODOMETRY could be a covariance, as GTSAM reads them, or the square root of the "
      "information, as iSAM does; decide with `pose_noise = covariance` or `pose_noise = sqrt-information`");
}

/// Seldom is the matrix positive semidefinite in both orders.
PoseNoise edge2_noise(const std::vector<const PoseGraphPiece::Disputed*>& edges,
                      std::vector<std::string>& warnings) {
  std::int64_t against_toro = 0;
  std::int64_t against_rows = 0;
  bool differ = false;
  for (const auto* edge : edges) {
    const AngularPrecision toro = angular_precision(*edge->record, edge->entries, PoseNoise::toro);
    const AngularPrecision rows = angular_precision(*edge->record, edge->entries, PoseNoise::information);
    against_toro += toro.is_possible && toro.value > 0 ? 0 : 1;
    against_rows += rows.is_possible && rows.value > 0 ? 0 : 1;
    differ = differ || toro.value != rows.value;
  }
  if (differ && against_toro == against_rows) {
    fail_content(
        "the entries of {} fit TORO's order, in which the fourth is the angle's, as well as row order, in "
        "which the last is; decide with `pose_noise = toro` or `pose_noise = information`",
        edges.front()->record->tag);
  }
  if (against_toro <= against_rows) return PoseNoise::toro;
  warnings.push_back(
      fmt::format("the entries of {} are in row order, and are taken for the information; if they are its "
                  "square root, as iSAM's own loader has it, or a covariance, say so with `pose_noise`",
                  edges.front()->record->tag));
  return PoseNoise::information;
}

void settle_disputes(const Input& input, std::optional<PoseNoise> named, Pieces& pieces,
                     Measurements& remarks) {
  std::map<const PoseRecord*, std::vector<const PoseGraphPiece::Disputed*>> by_record;
  for (const PoseGraphPiece& piece : pieces) {
    for (const auto& edge : piece.disputed) by_record[edge.record].push_back(&edge);
  }
  std::map<const PoseRecord*, PoseNoise> noises;
  for (const auto& [record, edges] : by_record) {
    const PoseNoise noise = noises[record] =
        named ? *named
              : (record->tag == "ODOMETRY" ? odometry_noise(edges) : edge2_noise(edges, remarks.warnings));
    remarks.notes.push_back(fmt::format("the entries of {} are read as with `pose_noise = {}`", record->tag,
                                        kNoiseNames[static_cast<std::size_t>(noise)]));
  }
  for (PoseGraphPiece& piece : pieces) {
    for (const auto& edge : piece.disputed) {
      piece.values[edge.row] = input.at_line(piece.first_line + edge.line, [&] {
        const AngularPrecision precision = angular_precision(*edge.record, edge.entries, noises[edge.record]);
        if (noises[edge.record] == PoseNoise::covariance && !precision.is_possible)
          fail_content(
              "the covariance is not positive definite; mend it, or give the noise with `kappa` or "
              "`sigma_deg`");
        if (precision.value < 0)
          fail_content("the angular information is {:g}; it must not be negative", precision.value);
        return checked_noise(Role::kappa, precision.value / 2);
      });
    }
  }
}

/// How many records of each kind there are. All have one dimension.
std::map<const PoseRecord*, std::int64_t> count_records(const Input& input, const Pieces& pieces) {
  std::map<const PoseRecord*, std::int64_t> counts;
  for (const PoseGraphPiece& piece : pieces) {
    for (const auto& [record, seen] : piece.records) {
      if (!counts.empty() && counts.begin()->first->dim != record->dim)
        input.fail(piece.first_line + seen.first_line, "the file has both 2D and 3D edges; keep one kind");
      counts[record] += seen.count;
    }
  }
  if (std::ranges::none_of(counts, [](const auto& entry) { return entry.first->poses == 2; }))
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

/// From rotations between sensors to those between the poses that carry them.
void remove_offsets(const Input& input, Pieces& pieces) {
  std::map<std::string, Quaternion> offsets;
  for (PoseGraphPiece& piece : pieces) offsets.merge(piece.offsets);
  for (PoseGraphPiece& piece : pieces) {
    for (const auto& [row, line, ids] : piece.between_sensors) {
      for (const std::string& id : ids) {
        if (!offsets.contains(id))
          input.fail(
              piece.first_line + line,
              fmt::format("the offset {} has no PARAMS_SE2OFFSET or PARAMS_SE3OFFSET record", quote(id)));
      }
      piece.rotations[row] =
          product_of(product_of(offsets[ids[0]], piece.rotations[row]), inverse_of(offsets[ids[1]]));
    }
  }
}

/// Where rotations are kept, the noise may be missing, but then from every edge.
bool has_bare_edges(const Input& input, const Pieces& pieces) {
  const auto bare =
      std::ranges::find_if(pieces, [](const PoseGraphPiece& piece) { return piece.bare_line.has_value(); });
  if (bare == pieces.end()) return false;
  if (std::ranges::any_of(pieces, [](const PoseGraphPiece& piece) { return !piece.values.empty(); }))
    input.fail(bare->first_line + bare->bare_line.value_or(0), std::string(kBareEdge));
  return true;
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
    for (const auto& [name, kappa] : piece.priors) {
      const std::optional<Node> node = result.names.find(name);
      if (node) result.soft_anchors.push_back({*node, kappa});
      if (!node && !others.contains(name))
        fail_content("a prior names {}, which is no vertex of this file", quote(name));
    }
  }
}

void describe_skipped(const Pieces& pieces, Measurements& result) {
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
    result.warnings.push_back(
        fmt::format("{} on poses skipped, since the kind is not known; if they measure rotations, the true "
                    "bound is lower",
                    counted(counts.second, tag + " record")));
  }
}

std::string describe_records(const std::map<const PoseRecord*, std::int64_t>& counts,
                             const ReadOptions& options, bool is_bare) {
  std::string note;
  bool has_quaternions = false;
  for (const auto& [record, count] : counts) {
    note += (note.empty() ? "" : ", ") + counted(count, std::string(record->tag) + " record") +
            (record->poses == 1 ? " as soft anchors" : "");
    has_quaternions = has_quaternions || record->is_on_quaternion;
  }
  note += "; only their rotations count";
  if (options.noise_given || is_bare) return note;
  note += counts.begin()->first->dim == 2 ? ", with kappa = angular information / 2"
                                          : ", with kappa = 3 / (2 trace(inverse rotation block))";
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
  const auto interner = std::make_unique<NameInterner>();
  Pieces pieces = parse_pieces(job.input, 1,
                               PoseGraphPiece(job.options, named.value_or(PoseNoise::information), *interner),
                               job.execution);
  const std::map<const PoseRecord*, std::int64_t> counts = count_records(job.input, pieces);
  Measurements remarks{.notes = {describe_records(counts, job.options, has_bare_edges(job.input, pieces))}};
  settle_disputes(job.input, named, pieces, remarks);
  remove_offsets(job.input, pieces);
  warn_of_twins(pieces, remarks.warnings);
  drop_calibrations(pieces, remarks.notes);

  Measurements result = collect_rows(pointers_to<EdgeRows>(pieces), *interner, ValueKind::kappa);
  result.notes = std::move(remarks.notes);
  result.warnings.insert(result.warnings.end(), remarks.warnings.begin(), remarks.warnings.end());
  check_decimal_marks(pointers_to<EdgeRows>(pieces), job.options.decimal_comma, result.notes);
  result.format = counts.begin()->first->format;
  result.dim = counts.begin()->first->dim;
  result.repeats = Repeats::sum;
  describe_skipped(pieces, result);
  std::int64_t anisotropic = 0;
  for (const PoseGraphPiece& piece : pieces) anisotropic += piece.anisotropic;
  if (anisotropic > 0) {
    result.warnings.push_back(fmt::format(
        "the rotation noise of {} of {} edges is far from isotropic, so the bound is an approximation",
        anisotropic, result.source.size()));
  }
  add_anchors(job.input, pieces, result);
  return result;
}

}  // namespace syncbound
