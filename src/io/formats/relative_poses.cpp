#include <algorithm>
#include <cmath>

#include "io/formats/formats.hpp"
#include "io/tables/edge_rows.hpp"
#include "io/tables/rotations.hpp"

// Two images and their relative rotation, and then perhaps a direction of translation. There is no weight.
namespace syncbound {
namespace {

struct PoseLayout {
  std::string_view format;
  std::string_view rotation;
  std::size_t entries;
  /// The sum of their squares.
  double norm;

  [[nodiscard]] bool fits(const TableRow& row) const {
    if (row.filled() != 2 + entries && row.filled() != 5 + entries) return false;
    if (!std::ranges::all_of(std::span(row.fields).subspan(2, row.filled() - 2), is_number)) return false;
    double squares = 0;
    for (const std::string& entry : std::span(row.fields).subspan(2, entries))
      squares += std::pow(*to_number(entry), 2);
    return std::abs(squares / norm - 1) < 0.015;
  }
};

constexpr PoseLayout k1dsfm{"1DSfM", "a rotation matrix", 9, 3};
constexpr PoseLayout kGlomap{"GLOMAP relative poses", "a unit quaternion", 4, 1};

class PosePiece : public EdgeRows {
 public:
  PosePiece(char delimiter, std::size_t width, bool keeps_rotations, NameInterner& interner)
      : splitter_(delimiter), width_(width), keeps_rotations_(keeps_rotations), interner_(&interner) {}

  void parse(std::string_view line) {
    const std::span fields = without_empty_tail(splitter_.split(line), width_);
    if (fields.empty()) return;
    if (fields.size() != width_) {
      fail_content("this row has {} where {} are expected; is the file cut short?",
                   counted(std::ssize(fields), "field"), width_);
    }
    std::array<double, 12> pose{};
    for (std::size_t k = 2; k < width_; ++k)
      pose[k - 2] = numbers.finite(fields[k], "an entry of the relative pose");
    prints.push_back(with_numbers(0, pose));
    // 1DSfM has R_i R_j', and GLOMAP has R_j R_i', where R takes the world to a camera.
    if (keeps_rotations_) {
      rotations.push_back(width_ >= 2 + k1dsfm.entries
                              ? checked_matrix(pose)
                              : inverse_of(checked_quaternion({pose[0], pose[1], pose[2], pose[3]})));
    }
    for (const std::string_view field : fields.first(2)) ends.push_back(interner_->key(field));
  }

 private:
  FieldSplitter splitter_;
  std::size_t width_;
  bool keeps_rotations_;
  NameInterner* interner_;
};

Claim claim(const PoseLayout& layout, const Sample& sample) {
  const TableHead& head = sample.table;
  // The order of a quaternion's parts matters only where they are kept.
  const auto names_the_columns = [&](const TableRow& row) {
    return row.filled() == head.typical_width() && names_both_ends(row.fields) &&
           std::ranges::any_of(row.fields, is_rotation, rotation_role);
  };
  if (sample.options.rotations && std::ranges::any_of(head.comments, names_the_columns)) return {};
  const auto poses = std::ranges::count_if(head.rows, [&](const TableRow& row) { return layout.fits(row); });
  // A full-width row of words is a header, which makes the file an edge list.
  const auto is_header = [&](const TableRow& row) {
    return row.filled() >= head.typical_width() && std::ranges::none_of(row.fields, is_number);
  };
  if (poses == 0 || 2 * poses < std::ssize(head.rows) || std::ranges::any_of(head.rows, is_header)) return {};
  // A weight of 1 and three zeros are a unit quaternion too.
  const bool may_be_chance =
      head.typical_width() == 6 && std::ranges::all_of(head.column(2), [](std::string_view cell) {
        return whole_number(cell).has_value();
      });
  return {may_be_chance ? Evidence::plausible : Evidence::strong,
          fmt::format("two names are followed by {}", layout.rotation)};
}

Measurements read_poses(const PoseLayout& layout, const ReadJob& job) {
  const TableHead head = read_table_head(job.input);
  TableRow preamble = head.declaration.value_or(TableRow{});
  for (const TableRow& row : head.rows) {
    if (is_number(row.fields.front()) || layout.fits(row) ||
        (row.filled() > 3 && is_number(row.fields[2]) && is_number(row.fields[3])))
      break;
    preamble = row;
  }
  job.input.source().skip(preamble.end);
  const std::size_t width =
      head.typical_width() == 2 + layout.entries ? 2 + layout.entries : 5 + layout.entries;
  const auto interner = std::make_unique<NameInterner>();
  std::deque<PosePiece> pieces =
      parse_pieces(job.input, preamble.line + 1,
                   PosePiece(head.delimiter, width, job.options.rotations, *interner), job.execution);
  if (job.is_one_of_several) job.found.prints = collect_prints(pointers_to<EdgeRows>(pieces));
  Measurements result = collect_rows(pointers_to<EdgeRows>(pieces), *interner, ValueKind::weight);
  result.format = layout.format;
  result.assumptions = {Assumption::rotations_alone, Assumption::no_outliers, Assumption::independent_pairs};
  result.notes.emplace_back(
      job.options.rotations
          ? "columns: source, target, and a relative pose"
          : "columns: source, target, and a relative pose that the bound does not depend on");
  return result;
}

}  // namespace

Claim claim_1dsfm(const Sample& sample) { return claim(k1dsfm, sample); }
Claim claim_glomap(const Sample& sample) { return claim(kGlomap, sample); }

Measurements read_1dsfm(const ReadJob& job) { return read_poses(k1dsfm, job); }
Measurements read_glomap(const ReadJob& job) { return read_poses(kGlomap, job); }

}  // namespace syncbound
