#include <algorithm>
#include <array>
#include <cmath>
#include <map>

#include "io/edge_rows.hpp"
#include "io/fields.hpp"
#include "io/formats.hpp"
#include "io/lines.hpp"

// g2o and TORO files. An edge is "TAG i j", the relative pose, and then its information matrix.
namespace syncbound {
namespace {

struct EdgeType {
  std::string_view tag;
  std::string_view vertex_tag;
  int dim;
  std::size_t pose_fields;
  std::size_t information_fields;
  /// Where the rotation's information starts among the entries.
  std::size_t rotation_entry;
  std::string_view format;
};

constexpr std::array kEdgeTypes{
    EdgeType{"EDGE_SE2", "VERTEX_SE2", 2, 3, 6, 5, "g2o"},
    EdgeType{"EDGE_SE3:QUAT", "VERTEX_SE3:QUAT", 3, 7, 21, 15, "g2o"},
    EdgeType{"EDGE2", "VERTEX2", 2, 3, 6, 3, "TORO"},
    EdgeType{"EDGE3", "VERTEX3", 3, 6, 21, 15, "TORO"},
};

std::string upper_case(std::string_view text) {
  std::string result(text);
  for (char& c : result) c = c >= 'a' && c <= 'z' ? static_cast<char>(c - 'a' + 'A') : c;
  return result;
}

/// tau = 3 / trace(inverse), from the upper triangle of a 3 by 3 block. It is 0 where the block is singular.
double harmonic_precision(std::span<const double, 6> entries) {
  const double size = std::ranges::max(entries, {}, [](double entry) { return std::abs(entry); });
  if (size == 0) return 0;
  std::array<double, 6> scaled{};
  std::ranges::transform(entries, scaled.begin(), [&](double entry) { return entry / std::abs(size); });
  const auto [xx, xy, xz, yy, yz, zz] = scaled;
  const std::array minors{yy * zz - yz * yz, xx * zz - xz * xz, xx * yy - xy * xy};
  const double determinant = xx * minors[0] - xy * (xy * zz - yz * xz) + xz * (xy * yz - yy * xz);
  constexpr double kRounding = 1e-12;
  if (std::min({xx, yy, zz, minors[0], minors[1], minors[2], determinant}) < -kRounding) {
    fail_content(
        "the rotation block of the information matrix is not positive definite; mend it, or give the noise "
        "with --kappa or --sigma-deg");
  }
  const double minor_sum = minors[0] + minors[1] + minors[2];
  return determinant > 0 && minor_sum > 0 ? 3 * std::abs(size) * determinant / minor_sum : 0;
}

class PoseGraphPiece : public EdgeRows {
 public:
  PoseGraphPiece(const ReadOptions& options, NameInterner& interner)
      : options_(&options), interner_(&interner) {}

  void parse(std::string_view line) {
    ++lines_;
    const std::span fields = splitter_.split(line);
    if (fields.empty()) return;
    std::string upper;
    std::string_view tag = fields.front();
    if (std::ranges::any_of(tag, [](char c) { return c >= 'a' && c <= 'z'; })) tag = upper = upper_case(tag);
    for (const EdgeType& type : kEdgeTypes) {
      if (tag == type.tag) return parse_edge(type, fields);
      if (tag == type.vertex_tag) return parse_vertex(type, fields);
    }
    if (tag == "FIX") {
      if (fields.size() < 2) fail_content("FIX names no vertex");
      for (const std::string_view name : fields.subspan(1)) fixed.emplace_back(name, lines_ - 1);
    } else if (is_number(tag) || (fields.size() == 1 && is_start_of_a_tag(tag))) {
      fail_content("{} is not a record; is a line broken, or the file cut short?", quote(line));
    } else {
      if (tag.starts_with("VERTEX") && fields.size() > 1) other_vertices.emplace_back(fields[1]);
      constexpr std::size_t kMostKinds = 8;
      ++skipped[skipped.size() < kMostKinds || skipped.contains(quote(tag)) ? quote(tag) : "other"];
    }
  }

  /// A line of this piece, from 0, on which each type of edge occurs.
  std::map<const EdgeType*, std::int64_t> types;
  std::map<std::string, std::int64_t> skipped;
  std::vector<std::pair<std::string, std::int64_t>> fixed;
  std::vector<std::string> other_vertices;

  std::int64_t anisotropic = 0;

 private:
  static bool is_start_of_a_tag(std::string_view text) {
    return std::ranges::any_of(kEdgeTypes, [&](const EdgeType& type) {
      return type.tag.starts_with(text) || type.vertex_tag.starts_with(text);
    });
  }

  void parse_vertex(const EdgeType& type, std::span<const std::string_view> fields) {
    if (fields.size() != 2 + type.pose_fields) {
      fail_content("{} has {} after its tag where {} are expected; is the file cut short?", type.vertex_tag,
                   counted(std::ssize(fields) - 1, "field"), 1 + type.pose_fields);
    }
    std::array<double, 3>& position = positions.emplace_back();
    for (int k = 0; k < static_cast<int>(type.pose_fields); ++k) {
      const double value = numbers.finite(fields[2 + k], "a coordinate");
      if (k < type.dim) position[k] = value;
    }
    declared.push_back(interner_->key(fields[1]));
  }

  void parse_edge(const EdgeType& type, std::span<const std::string_view> fields) {
    const std::size_t bare = 3 + type.pose_fields;
    if (fields.size() != bare && fields.size() != bare + type.information_fields) {
      fail_content("{} has {} after its tag where {} are expected; is the file cut short?", type.tag,
                   counted(std::ssize(fields) - 1, "field"), bare - 1 + type.information_fields);
    }
    types.try_emplace(&type, lines_ - 1);
    ends.push_back(interner_->key(fields[1]));
    ends.push_back(interner_->key(fields[2]));
    std::array<double, 28> entries{};
    for (std::size_t k = 3; k < fields.size(); ++k) {
      entries[k - 3] =
          numbers.finite(fields[k], k < bare ? "an entry of the pose" : "an entry of the information");
    }
    if (options_->noise_given) return;
    if (fields.size() == bare) {
      fail_content(
          "this edge has no information entries; give the noise with --kappa, --sigma-deg or --weight");
    }

    const double* const block = &entries[type.pose_fields + type.rotation_entry];
    double precision = block[0];
    if (type.dim == 3) {
      precision = harmonic_precision(std::span<const double, 6>(block, 6));
      constexpr double kFarFromIsotropic = 1.25;
      anisotropic += (block[0] + block[3] + block[5]) / 3 > kFarFromIsotropic * precision ? 1 : 0;
      if (options_->g2o_half_angle && type.format == "g2o") precision /= 4;
    } else if (precision < 0) {
      fail_content("the angular information is {:g}; it must not be negative", precision);
    }
    values.push_back(checked_noise(Role::kappa, precision / 2));
  }

  const ReadOptions* options_;
  NameInterner* interner_;
  FieldSplitter splitter_;
  std::int64_t lines_ = 0;
};

const EdgeType& common_type(const Input& input, const std::deque<PoseGraphPiece>& pieces) {
  const EdgeType* common = nullptr;
  for (const PoseGraphPiece& piece : pieces) {
    for (const auto& [type, line] : piece.types) {
      if (common != nullptr && common->dim != type->dim) {
        input.fail(piece.first_line + line, "the file has both 2D and 3D edges; keep one kind");
      }
      common = type;
    }
  }
  if (common == nullptr)
    fail_content("there is no EDGE_SE2, EDGE_SE3:QUAT, EDGE2 or EDGE3 record, so no rotation is measured");
  return *common;
}

void add_anchors(const Input& input, const std::deque<PoseGraphPiece>& pieces, Measurements& result) {
  for (const PoseGraphPiece& piece : pieces) {
    for (const auto& [name, line] : piece.fixed) {
      const auto is_landmark = [&wanted = name](const PoseGraphPiece& other) {
        return std::ranges::count(other.other_vertices, wanted) > 0;
      };
      if (const auto node = result.names.find(name)) {
        result.anchors.push_back(*node);
      } else if (std::ranges::any_of(pieces, is_landmark)) {
        result.notes.push_back(fmt::format("FIX {} skipped, since it is not a pose", quote(name)));
      } else {
        input.fail(piece.first_line + line,
                   fmt::format("FIX names {}, which is no vertex of this file", quote(name)));
      }
    }
  }
}

void describe(const EdgeType& type, const ReadOptions& options, const std::deque<PoseGraphPiece>& pieces,
              Measurements& result) {
  std::string note = fmt::format("{}; only their rotations count",
                                 counted(std::ssize(result.source), std::string(type.tag) + " record"));
  if (!options.noise_given) {
    note += type.dim == 2 ? ", with kappa = angular information / 2"
                          : ", with kappa = 3 / (2 trace(inverse rotation block))";
    if (type.tag == "EDGE_SE3:QUAT") note += options.g2o_half_angle ? " / 4 (half-angle)" : " (as angles)";
  }
  result.notes.insert(result.notes.begin(), note);
  std::map<std::string, std::int64_t> skipped;
  std::int64_t anisotropic = 0;
  for (const PoseGraphPiece& piece : pieces) {
    for (const auto& [tag, count] : piece.skipped) skipped[tag] += count;
    anisotropic += piece.anisotropic;
  }
  for (const auto& [tag, count] : skipped)
    result.notes.push_back(counted(count, tag + " record") + " skipped");
  if (anisotropic > 0) {
    result.warnings.push_back(fmt::format(
        "the rotation noise of {} of {} edges is far from isotropic, so the bound is an approximation",
        anisotropic, result.source.size()));
  }
}

}  // namespace

bool is_pose_graph(const Input& input) {
  constexpr std::size_t kLinesToCheck = 10000;
  return std::ranges::any_of(head_lines(input, kLinesToCheck), [](const Line& line) {
    const std::string_view text = trim(line.text);
    if (text.empty() || is_digit(text.front())) return false;
    const std::string tag = upper_case(text.substr(0, text.find_first_of(" \t")));
    const bool has_a_pose = std::ranges::count_if(text, is_blank) >= 3;
    const bool is_known = std::ranges::any_of(
        kEdgeTypes, [&](const EdgeType& type) { return tag == type.tag || tag == type.vertex_tag; });
    return has_a_pose && (is_known || tag.starts_with("VERTEX_SE") || tag.starts_with("EDGE_SE") ||
                          tag == "VERTEX_XY" || tag == "VERTEX_TRACKXYZ");
  });
}

Measurements read_pose_graph(const ReadJob& job) {
  const auto interner = std::make_unique<NameInterner>();
  std::deque<PoseGraphPiece> pieces =
      parse_pieces(job.input, 1, PoseGraphPiece(job.options, *interner), job.execution);
  const EdgeType& type = common_type(job.input, pieces);
  Measurements result = collect_rows(pointers_to<EdgeRows>(pieces), *interner, ValueKind::kappa);
  check_decimal_marks(pointers_to<EdgeRows>(pieces), job.options.decimal_comma, result.notes);
  result.format = type.format;
  result.dim = type.dim;
  result.repeats = Repeats::sum;
  describe(type, job.options, pieces, result);
  add_anchors(job.input, pieces, result);
  return result;
}

}  // namespace syncbound
