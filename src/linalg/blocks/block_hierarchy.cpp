#include "linalg/blocks/block_hierarchy.hpp"

#include "base/poses/information.hpp"
#include "base/resources.hpp"
#include "graph/spread/rows.hpp"
#include "linalg/direct/exact_plan.hpp"
#include "linalg/multigrid/hierarchy.hpp"

namespace syncbound {
namespace {

/// In unknowns.
constexpr std::int64_t kLastOrder = 1000;

/// For each axis, the geometric mean over some links of their information on its kind.
Vector6 typical_information(const BlockLaplacian& matrix) {
  constexpr Node kSurveyed = 1000;
  const SparseMatrix& pattern = matrix.pattern();
  Vector6 logarithms = Vector6::Zero();
  Vector6 counts = Vector6::Constant(1e-30);
  for (std::int64_t row = 0; row < pattern.rows(); row += 1 + pattern.rows() / kSurveyed) {
    if (pattern.length(row) == 0) continue;
    const Vector6 own = matrix.information(static_cast<Node>(row), pattern.offsets[row]).diagonal();
    for (const int first : {0, 3}) {
      if (!(own.segment<3>(first).sum() > 0)) continue;
      logarithms.segment<3>(first).array() += std::log(own.segment<3>(first).sum());
      counts.segment<3>(first).array() += 1;
    }
  }
  for (Vector6* const sums : {&logarithms, &counts})
    pattern.owners().combine({sums->data(), 6}, Combine::sum);
  return logarithms.cwiseQuotient(counts).unaryExpr([](double mean) { return std::exp(mean); });
}

/// A link is about as strong as its weakest direction.
Laplacian strengths_of(const BlockLaplacian& matrix) {
  // Singular links must still differ by their size.
  constexpr double kLeastShare = 1e-6;
  const SparseMatrix& pattern = matrix.pattern();
  const Vector6 typical = typical_information(matrix);
  Laplacian strengths{{pattern.offsets, pattern.columns, Array<double>(pattern.entries()), pattern.halo},
                      filled(pattern.rows(), 0.0),
                      true};
  const auto weigh_row = [&](std::int64_t row) {
    for (const std::int64_t entry : pattern.row(row)) {
      const Matrix6 information = matrix.information(static_cast<Node>(row), entry);
      const Vector6 pivots = upper_root(information).diagonal().cwiseAbs2().cwiseQuotient(typical);
      const double least = kLeastShare * information.diagonal().cwiseQuotient(typical).sum();
      double yield = 0;
      for (const int axis : matrix.axes().indices()) yield += 1 / (pivots[axis] + least);
      strengths.values[entry] = 1 / yield;
    }
  };
  parallel_for(pattern.rows(), weigh_row, kMatrixGrain);
  strengths.sum_degrees();
  return strengths;
}

/// Each node moves with its aggregate, as one rigid body.
SparseMatrix rigid_interpolation(const BlockLaplacian& fine, std::span<const Node> groups,
                                 const BlockLaplacian& coarse) {
  const Axes& axes = fine.axes();
  const int size = axes.size();
  const int levers = axes.dim() - 1;
  SparseMatrix matrix =
      SparseMatrix::with_lengths(std::int64_t{fine.pattern().rows()} * size, [&](std::int64_t row) {
        return groups[row / size] < 0 ? 0 : (row % size < axes.positions() ? 1 + levers : 1);
      });
  const auto fill = [&](std::int64_t node) {
    if (const Node owner = groups[node]; owner >= 0) {
      const Matrix6 motion = carry(fine.position(static_cast<Node>(node)) - coarse.position(owner));
      std::int64_t slot = matrix.offsets[node * size];
      for (int row = 0; row < size; ++row) {
        for (int column = row; column < size; ++column) {
          const bool is_lever =
              row < axes.positions() && column >= axes.positions() && axes[column] != axes[row] + 3;
          if (column != row && !is_lever) continue;
          matrix.columns[slot] = owner * size + column;
          matrix.values[slot++] = motion(axes[row], axes[column]);
        }
      }
    }
  };
  parallel_for(fine.pattern().rows(), fill, kMatrixGrain);
  return matrix;
}

/// The mean position of each aggregate's members, for each coarse column.
std::vector<Vector3> centres_of(const BlockLaplacian& fine, std::span<const Node> groups,
                                const SparseMatrix& coarse) {
  Array<double> sums = filled(4LL * coarse.column_count(), 0.0);
  for (Node node = 0; node < fine.pattern().rows(); ++node) {
    if (groups[node] < 0) continue;
    Vector3::Map(&sums[4LL * groups[node]]) += fine.position(node);
    ++sums[4LL * groups[node] + 3];
  }
  total_over_members(fine.pattern(), coarse, sums, 4);
  std::vector<Vector3> centres(coarse.column_count());
  parallel_for(coarse.column_count(),
               [&](std::int64_t k) { centres[k] = Vector3::Map(&sums[4 * k]) / sums[4 * k + 3]; });
  return centres;
}

/// Moves information from a node to the centre of its aggregate.
Matrix6 at_centre(const Matrix6& information, const BlockLaplacian& fine, Node node,
                  const BlockLaplacian& coarse, Node group) {
  return carried_back(information, fine.position(node) - coarse.position(group));
}

void add_coarse_links(const BlockLaplacian& fine, std::span<const Node> groups, BlockLaplacian& coarse) {
  const SparseMatrix& links = fine.pattern();
  const bool is_gathered = links.halo && !coarse.pattern().halo;
  // Both ends of a link between two ranks need it, unless their sums are added up.
  const auto crosses = [&](Node row, Node other) {
    const bool is_taken =
        other < links.rows() ? other < row : !is_gathered || links.global_row(other) < links.global_row(row);
    return is_taken && groups[other] != groups[row];
  };
  std::vector<Node> sources;
  std::vector<Node> targets;
  Array<std::int64_t> entries;
  Array<Node> rows;
  parallel_scan(
      coarse.pattern().entries() > 0 ? links.rows() : 0,
      [&](Node row) {
        return std::ranges::count_if(links.columns_of(row), [&](Node other) { return crosses(row, other); });
      },
      [&](std::int64_t count) {
        sources.resize(count), targets.resize(count), entries.resize(count), rows.resize(count);
      },
      [&](Node row, std::int64_t slot) {
        for (const std::int64_t entry : links.row(row)) {
          if (!crosses(row, links.columns[entry])) continue;
          sources[slot] = groups[std::min(row, links.columns[entry])];
          targets[slot] = groups[std::max(row, links.columns[entry])];
          rows[slot] = row;
          entries[slot++] = entry;
        }
      });
  coarse.add_links(sources, targets, [&](std::int64_t k) {
    return at_centre(fine.information(rows[k], entries[k]), fine,
                     std::max(rows[k], links.columns[entries[k]]), coarse, targets[k]);
  });
  if (is_gathered) coarse.add_up_links(links.owners());
}

void add_coarse_priors(const BlockLaplacian& fine, std::span<const Node> groups, BlockLaplacian& coarse) {
  const Axes& axes = fine.axes();
  Array<double> sums = filled(std::int64_t{coarse.pattern().rows()} * axes.triangle(), 0.0);
  const auto sum_of = [&](Node group) { return &sums[std::int64_t{group} * axes.triangle()]; };
  for (Node node = 0; node < fine.pattern().rows(); ++node) {
    if (const Node group = groups[node]; fine.has_prior(node) && group >= 0)
      axes.pack(axes.unpack(sum_of(group)) + at_centre(fine.prior(node), fine, node, coarse, group),
                sum_of(group));
  }
  if (!coarse.pattern().halo) fine.pattern().owners().combine(sums, Combine::sum);
  for (Node group = 0; group < coarse.pattern().rows(); ++group) {
    if (std::any_of(sum_of(group), sum_of(group) + axes.triangle(), [](double entry) { return entry != 0; }))
      coarse.add_prior(group, axes.unpack(sum_of(group)));
  }
}

}  // namespace

BlockLevel::BlockLevel(const BlockLaplacian& own)
    : matrix(&own), inverse_diagonal(std::int64_t{own.pattern().rows()} * own.axes().triangle()) {
  const auto invert = [&](std::int64_t row) {
    own.axes().pack(inverse_by_root(own.diagonal(static_cast<Node>(row))),
                    &inverse_diagonal[row * own.axes().triangle()]);
  };
  parallel_for(own.pattern().rows(), invert, std::min(kMatrixGrain, own.pattern().grain()));
}

BlockHierarchy::BlockHierarchy(const BlockLaplacian& matrix, const Execution& execution)
    : execution_(execution) {
  levels_.emplace_back(matrix);
}

void BlockHierarchy::keep_levels(std::size_t count) {
  while (levels_.size() > count) {
    levels_.pop_back();
    coarse_.pop_back();
  }
}

void BlockHierarchy::add_level(Array<Node> groups, Laplacian pattern, double correction) {
  BlockLevel& level = levels_.back();
  const BlockLaplacian& fine = *level.matrix;
  Coarse& stored = coarse_.emplace_back(Coarse{{std::move(pattern)}, std::move(groups)});
  const Laplacian& links = stored.part.laplacian;
  BlockLaplacian& coarse = stored.matrix.emplace(links, fine.axes(), centres_of(fine, stored.groups, links));
  add_coarse_links(fine, stored.groups, coarse);
  add_coarse_priors(fine, stored.groups, coarse);
  level.interpolation = rigid_interpolation(fine, stored.groups, coarse);
  level.restriction = transpose(level.interpolation, links.rows() * fine.axes().size());
  parallel_for(level.interpolation.entries(),
               [&](std::int64_t entry) { level.interpolation.values[entry] *= correction; });
  levels_.emplace_back(coarse);
}

void BlockHierarchy::use_jacobi() {
  keep_levels(1);
  levels_.front().is_smoothed = false;
  Node count = 0;
  Array<Node> components = number_components(levels_.front().matrix->pattern(), count);
  add_level(std::move(components), {{filled<std::int64_t>(count + 1, 0)}}, 1);
}

void BlockHierarchy::use_multigrid() {
  // A level that shrinks less than this has most of its links between ranks.
  constexpr double kMostLeft = 0.75;
  keep_levels(1);
  levels_.front().is_smoothed = true;
  const Laplacian finest = strengths_of(*levels_.front().matrix);
  const int size = levels_.front().matrix->axes().size();
  KCycleSchedule schedule(finest.work());
  for (const Laplacian* fine = &finest; fine->total_entries() > 0; fine = &coarse_.back().part.laplacian) {
    report_progress(execution_, "preconditioner", 1 - fine->work() / finest.work());
    if (fine != &finest && fine->total_rows() * size <= kLastOrder && try_factor(coarse_.size(), HUGE_VAL))
      return;
    levels_.back().accelerated = schedule.splits_at(fine->work());
    Coarsening coarsening = aggregate(*fine, false);
    const double left = coarsening.coarse.total_rows();
    if (fine->halo && (left * size <= kMostGathered || left > kMostLeft * fine->total_rows()))
      gather_coarse(*fine, coarsening);
    add_level(std::move(coarsening.groups), std::move(coarsening.coarse), kOverCorrection);
  }
}

bool BlockHierarchy::try_factor(std::size_t level, double seconds) {
  Coarsening whole{.coarse = coarse_[level - 1].part.laplacian, .groups = coarse_[level - 1].groups};
  const bool is_spread = whole.coarse.halo != nullptr;
  if (is_spread) gather_coarse(levels_[level - 1].matrix->pattern(), whole);
  Part part{std::move(whole.coarse)};
  for (const Component& component : find_components(part.laplacian).list)
    part.breadth = std::max(part.breadth, component.breadth);
  const BlockLaplacian& finest = *levels_.front().matrix;
  std::optional<ExactPlan> plan = plan_exact_within(part, seconds, execution_, finest.axes().size());
  if (!finest.pattern().owners().all(plan.has_value())) return false;
  if (is_spread) {
    keep_levels(level);
    add_level(std::move(whole.groups), std::move(part.laplacian), kOverCorrection);
  }
  const BlockLaplacian& matrix = *levels_[level].matrix;
  std::optional<Cholesky>& factor = levels_[level].factor;
  factor.emplace(matrix.pattern(), std::move(plan.value().tree), std::move(plan.value().supernodes));
  std::vector<Unknowns> no_pins(matrix.pattern().rows());
  factor->factor(matrix, no_pins, {}, execution_);
  if (!factor->is_positive()) factor.reset();
  if (factor) keep_levels(level + 1);
  return factor.has_value();
}

bool BlockHierarchy::end_early(double seconds) {
  for (std::size_t level = 1; level + 1 < levels_.size(); ++level) {
    if (try_factor(level, seconds)) return true;
  }
  return false;
}

}  // namespace syncbound
