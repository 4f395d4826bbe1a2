#include <cmath>
#include <numbers>
#include <unordered_map>

#include "base/distinct.hpp"
#include "base/fail.hpp"
#include "base/parallel_arrays.hpp"
#include "io/text/byte_source.hpp"
#include "model/geometry/linking.hpp"

// Which rows of a file of particles are nodes, and under which symmetry.
namespace syncbound {
namespace {

/// The share of the sphere that has directions, by cells of equal area that would hold ten or more each.
double filled_share(const std::vector<Point>& directions) {
  const int bands = 2 * std::min(4, static_cast<int>(std::sqrt(static_cast<double>(directions.size()) / 80)));
  if (bands == 0) return 1;
  std::vector<bool> is_filled(std::size_t{2} * bands * bands);
  const auto bin = [](double share, int count) {
    return std::clamp(static_cast<int>(share * count), 0, count - 1);
  };
  for (const auto& [x, y, z] : directions)
    is_filled[2 * bands * bin((z + 1) / 2, bands) +
              bin(std::atan2(y, x) / (2 * std::numbers::pi) + 0.5, 2 * bands)] = true;
  return static_cast<double>(std::ranges::count(is_filled, true)) / static_cast<double>(is_filled.size());
}

class ParticleSorter {
 public:
  ParticleSorter(Positions& positions, const ReadOptions& options)
      : positions_(positions), options_(options) {}

  /// Leaves the rows that are nodes, folded into the first cell of the group that it returns.
  PointGroup sort_out() {
    choose_symmetry();
    const bool has_cryosparc_axes = options_.symmetry_axes.empty()
                                        ? positions_.kind == Positions::Kind::cryosparc
                                        : options_.symmetry_axes == "cryosparc";
    const PointGroup group = symmetry_.empty() ? PointGroup() : point_group(symmetry_, has_cryosparc_axes);
    if (has_lines() && group.order() > 1) {
      fail_content(
          "the particles have the point group {}, and `model = common-lines` supports none yet; `symmetry = "
          "C1` bounds "
          "them as if they had no symmetry",
          symmetry_);
    }
    if (!symmetry_.empty() && !has_lines())
      notes.push_back("distances are the least over the group " + symmetry_);
    // Dn with an even n has a two-fold axis on both x and y.
    if (positions_.looks_converted && options_.symmetry_axes.empty() && keyword(symmetry_).starts_with('d') &&
        group.order() % 4 == 2) {
      warnings.push_back(
          fmt::format("this file seems to come from cryoSPARC, whose axes for {} are not RELION's; decide "
                      "with `symmetry_axes = "
                      "cryosparc` or `symmetry_axes = relion`",
                      symmetry_));
    }
    drop_unaligned();
    drop_copies(group.order());
    judge_directions();
    std::vector<Point>& points = positions_.points;
    parallel_for(std::ssize(points), [&](std::int64_t row) { points[row] = group.fold(points[row]); });
    return group;
  }

  std::vector<std::string> notes;
  std::vector<std::string> warnings;

 private:
  [[nodiscard]] bool has_lines() const { return options_.model == ModelKind::common_lines; }

  void choose_symmetry() {
    std::vector<std::string>& stated = positions_.stated_groups;
    for (std::string& name : stated) name = upper_case(name) == "I2" ? "I" : upper_case(name);
    sort_distinct(stated);
    symmetry_ = options_.symmetry;
    if (stated.empty()) return;
    if (!symmetry_.empty()) {
      const std::string given = upper_case(symmetry_) == "I2" ? "I" : upper_case(symmetry_);
      if (std::ranges::count(stated, given) == 0)
        warnings.push_back(fmt::format("the file states the group {}, and `symmetry = {}` replaces it",
                                       quote(stated[0]), symmetry_));
    } else if (stated.size() > 1) {
      warnings.push_back(
          fmt::format("the groups {} and {} are both stated, so none is used; choose one with `symmetry`",
                      quote(stated[0]), quote(stated[1])));
    } else {
      try {
        point_group(stated[0], false);
        symmetry_ = stated[0];
        notes.emplace_back("the file states its group");
      } catch (const Error&) {
        warnings.push_back(
            fmt::format("the file states the group {}, which is not supported, so no symmetry is used",
                        quote(stated[0])));
      }
    }
  }

  void drop_unaligned() {
    // A coarse grid of views may put one or two exactly there.
    constexpr std::size_t kBeyondChance = 3;
    const std::vector<std::int64_t> unaligned = positions_.unaligned;
    if (unaligned.size() < kBeyondChance || unaligned.size() == positions_.points.size()) return;
    warnings.push_back(counted(std::ssize(unaligned), "particle") +
                       " left out as never aligned, since their angles are exactly zero");
    positions_.keep(indices_where(std::ssize(positions_.points), [&](std::int64_t row) {
      return !std::ranges::binary_search(unaligned, row);
    }));
  }

  /// Symmetry expansion lists an image once for each element of the group. It is no neighbour of itself.
  void drop_copies(std::size_t order) {
    const std::vector<NameKey>& images = positions_.images.empty() ? positions_.names : positions_.images;
    std::unordered_map<NameKey, std::size_t> counts(images.size());
    std::vector<std::int64_t> firsts;
    std::size_t most = 0;
    for (std::int64_t row = 0; row < std::ssize(images); ++row) {
      most = std::max(most, ++counts[images[row]]);
      if (counts[images[row]] == 1) firsts.push_back(row);
    }
    if (most < 2) return;
    constexpr std::size_t kLargestGroup = 400;
    if (most > kLargestGroup || firsts.size() == 1) {
      positions_.names.clear();
      warnings.push_back(
          fmt::format("one image's name stands in {} rows, so each row is taken for a particle of its own, "
                      "and the rows are numbered from {}",
                      most, positions_.first_row_number));
      return;
    }
    const std::string said =
        fmt::format("{} are {}, as after symmetry expansion, and each image counts once, by its first row",
                    counted(std::ssize(images), "row"), counted(std::ssize(firsts), "image"));
    if (order >= most) {
      notes.push_back(said);
    } else {
      warnings.push_back(
          fmt::format("{}; if they were expanded, give their group of order {} with `symmetry`", said, most));
    }
    positions_.keep(firsts);
  }

  void judge_directions() {
    const std::vector<Point>& points = positions_.points;
    // The largest asymmetric unit is half of the sphere, and its border adds some cells.
    constexpr double kPartOfTheSphere = 0.7;
    if (std::ranges::adjacent_find(points, std::not_equal_to()) == points.end()) {
      warnings.emplace_back(
          "all particles have the same viewing direction, so their neighbours are arbitrary");
    } else if (const double filled = symmetry_.empty() ? filled_share(points) : 1;
               filled < kPartOfTheSphere && has_lines()) {
      warnings.push_back(
          fmt::format("the viewing directions fill only {:.0f}% of the sphere. If that is the asymmetric "
                      "unit of a point group, "
                      "the bound does not hold; give `symmetry = C1` if there is none",
                      100 * filled));
    } else if (filled < kPartOfTheSphere) {
      warnings.push_back(fmt::format(
          "the viewing directions fill only {:.0f}% of the sphere. If the particles have symmetry, "
          "the graph is cut along the borders of the asymmetric unit; give the group with "
          "`symmetry`, or `symmetry = C1` if there is none",
          100 * filled));
    }
  }

  Positions& positions_;
  const ReadOptions& options_;
  std::string symmetry_;
};

}  // namespace

Measurements link_particles(Positions positions, NameInterner& interner, const ReadOptions& options,
                            const Execution& execution) {
  ParticleSorter sorter(positions, options);
  const PointGroup group = sorter.sort_out();
  Measurements graph = link_positions(std::move(positions), group, interner, options, execution);
  if (options.model != ModelKind::common_lines) {
    graph.dim = 2;
    graph.assumptions.push_back(Assumption::in_plane_angles);
  }
  graph.notes.insert(graph.notes.end(), sorter.notes.begin(), sorter.notes.end());
  graph.warnings.insert(graph.warnings.end(), sorter.warnings.begin(), sorter.warnings.end());
  graph.assumptions.push_back(Assumption::independent_pairs);
  return graph;
}

}  // namespace syncbound
