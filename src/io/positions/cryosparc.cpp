#include <cmath>
#include <map>

#include "base/distinct.hpp"
#include "io/positions/cryosparc_table.hpp"
#include "io/tables/rotations.hpp"

// A pose of cryoSPARC is an axis times an angle, and takes z to the viewing direction.
namespace syncbound {
namespace {

class ParticleReader {
 public:
  explicit ParticleReader(const ReadJob& job)
      : table_(job), interner_(job.found.interner), positions_(job.found.positions) {}

  Measurements read() {
    find_poses();
    const std::optional<std::size_t> uid = find_scalar("uid");
    const std::optional<std::size_t> image = find_scalar("sym_expand/src_uid");
    if (poses_.size() == 1 && !find("alignments3D_multi/pose")) label_ = find_scalar("alignments3D/class");
    std::vector<std::size_t> wanted;
    for (const ClassPose& pose : poses_) {
      wanted.push_back(pose.field);
      if (pose.posterior) wanted.push_back(*pose.posterior);
    }
    for (const std::optional<std::size_t> field : {uid, image, label_}) {
      if (field) wanted.push_back(*field);
    }
    sort_distinct(wanted);
    table_.read(wanted, [&](std::size_t index, const NpyArray& array, std::size_t field) {
      if (index != uid && index != image) return add_numbers(array, field, numbers_[index]);
      const NpyColumn column = array.flat(field);
      for (std::int64_t row = 0; row < array.size(); ++row)
        (index == uid ? positions_.names : positions_.images).push_back(interner_.key(column.text(row)));
    });
    positions_.kind = Positions::Kind::cryosparc;
    for (std::int64_t row = 0; row < table_.rows(); ++row) place(row);
    result_.notes.push_back(fmt::format("viewing directions from {}{}; nodes are {}",
                                        table_.fields()[poses_[0].field].name,
                                        poses_.size() > 1 ? ", for each particle's likeliest class" : "",
                                        uid ? "named by uid" : "the rows, numbered from 0"));
    return std::move(result_);
  }

 private:
  /// Where one class has its pose and its probability. `place` counts the classes that share the fields.
  struct ClassPose {
    std::size_t field;
    std::optional<std::size_t> posterior;
    std::size_t place = 0;
  };

  [[nodiscard]] std::optional<std::size_t> find(std::string_view name) const {
    const auto found = std::ranges::find(table_.fields(), name, &NpyField::name);
    return found == table_.fields().end() ? std::nullopt
                                          : std::optional<std::size_t>(found - table_.fields().begin());
  }
  [[nodiscard]] std::size_t count_of(std::size_t field) const { return table_.fields()[field].count; }

  [[nodiscard]] std::optional<std::size_t> find_scalar(std::string_view name) const {
    const std::optional<std::size_t> field = find(name);
    if (field && count_of(*field) != 1) fail_content("the {} is not one number", name);
    return field;
  }

  /// Adds the classes in a group of fields, and returns whether it is there.
  bool add_poses(const std::string& group, bool has_several) {
    const std::optional<std::size_t> field = find(group + "/pose");
    if (!field) return false;
    const std::size_t classes = has_several ? count_of(*field) / 3 : 1;
    if (classes == 0 || count_of(*field) != 3 * classes || table_.fields()[*field].kind != 'f')
      fail_content("{}/pose is not three floats{}", group, has_several ? " for each class" : "");
    std::optional<std::size_t> posterior =
        group == "alignments3D" ? std::nullopt : find(group + "/class_posterior");
    if (posterior && count_of(*posterior) != classes) posterior.reset();
    for (std::size_t place = 0; place < classes; ++place) poses_.push_back({*field, posterior, place});
    return true;
  }

  /// A refinement, or else a classification, or else an ab initio job.
  void find_poses() {
    if (add_poses("alignments3D", false)) {
      if (find("alignments3D_multi/pose"))
        result_.warnings.emplace_back(
            "it has both alignments3D and the classes of alignments3D_multi. The first is used, and "
            "particles of "
            "different classes are linked; export one class to keep them apart");
    } else if (!add_poses("alignments3D_multi", true)) {
      while (add_poses(fmt::format("alignments_class_{}", poses_.size()), false)) {
      }
    }
    if (poses_.empty()) {
      fail_content(
          "it has no 3D poses (alignments3D/pose, alignments3D_multi/pose or alignments_class_0/pose); use "
          "the "
          "particles of a refinement or an ab initio job, and not their passthrough file");
    }
    if (poses_.size() == 1 ||
        std::ranges::all_of(poses_, [](const ClassPose& pose) { return pose.posterior.has_value(); }))
      return;
    poses_.resize(1);
    result_.warnings.emplace_back(
        "the job has several classes and no class_posterior, so every particle is placed by its pose in "
        "class 0");
  }

  static void add_numbers(const NpyArray& array, std::size_t field, std::vector<double>& numbers) {
    const std::size_t count = array.fields[field].count;
    const std::size_t start = numbers.size();
    numbers.resize(start + count * array.size());
    for (std::size_t element = 0; element < count; ++element) {
      const NpyColumn column = array.flat(field, element);
      for (std::int64_t row = 0; row < array.size(); ++row)
        numbers[start + row * count + element] = column.real(row);
    }
  }

  void place(std::int64_t row) {
    const auto number = [&](std::size_t field, std::size_t element) {
      return numbers_[field][row * count_of(field) + element];
    };
    auto best = poses_.begin();
    if (poses_.size() > 1) {
      best = std::ranges::max_element(
          poses_, {}, [&](const ClassPose& pose) { return number(pose.posterior.value(), pose.place); });
      positions_.classes.push_back(static_cast<std::int32_t>(best - poses_.begin()));
    } else if (label_) {
      positions_.classes.push_back(static_cast<std::int32_t>(std::fmin(std::abs(number(*label_, 0)), 1e9)));
    }
    const Point turn{number(best->field, 3 * best->place), number(best->field, 3 * best->place + 1),
                     number(best->field, 3 * best->place + 2)};
    if (!(std::hypot(turn[0], turn[1], turn[2]) < 1e6))
      fail_content("the pose of particle {} (from 0) is not a rotation", row);
    if (turn == Point{}) positions_.unaligned.push_back(row);
    positions_.points.push_back(product_of(Motion{from_turn(turn)}, Motion{.offset = {0, 0, 1}}).offset);
  }

  CryosparcTable table_;
  NameInterner& interner_;
  Positions& positions_;
  std::vector<ClassPose> poses_;
  /// The field with each particle's class, where it has one pose.
  std::optional<std::size_t> label_;
  /// By field, row after row.
  std::map<std::size_t, std::vector<double>> numbers_;
  Measurements result_{.format = "cryoSPARC"};
};

}  // namespace

Claim claim_cryosparc(const Sample& sample) {
  if (sample.starts_with(kCryosparcColumnsMagic)) return {Evidence::certain, "it has cryoSPARC's signature"};
  // The header is the first line after the signature, the version and the length.
  const std::string_view head = sample.input.source().head();
  const std::string_view header = head.substr(0, head.find('\n', 12));
  const bool has_its_fields =
      header.find("('uid',") != std::string_view::npos && header.find('/') != std::string_view::npos;
  if (!sample.starts_with(kNpyMagic) || !has_its_fields) return {};
  return {Evidence::certain, "it is a NumPy array with cryoSPARC's fields"};
}

Measurements read_cryosparc(const ReadJob& job) { return ParticleReader(job).read(); }

}  // namespace syncbound
