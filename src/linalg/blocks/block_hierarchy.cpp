#include "linalg/blocks/block_hierarchy.hpp"

#include "base/poses/information.hpp"
#include "base/resources.hpp"
#include "graph/disjoint_sets.hpp"
#include "linalg/direct/exact_plan.hpp"
#include "linalg/multigrid/coarsen.hpp"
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
  return logarithms.cwiseQuotient(counts).unaryExpr([](double mean) { return std::exp(mean); });
}

/// A link is about as strong as its weakest direction.
Laplacian strengths_of(const BlockLaplacian& matrix) {
  // Singular links must still differ by their size.
  constexpr double kLeastShare = 1e-6;
  const SparseMatrix& pattern = matrix.pattern();
  const Vector6 typical = typical_information(matrix);
  Laplacian strengths{{pattern.offsets, pattern.columns, Array<double>(pattern.entries())},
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
SparseMatrix rigid_interpolation(const BlockLaplacian& fine, const SparseMatrix& members,
                                 const BlockLaplacian& coarse) {
  const Axes& axes = fine.axes();
  const int size = axes.size();
  const int levers = axes.dim() - 1;
  SparseMatrix matrix =
      SparseMatrix::with_lengths(std::int64_t{members.rows()} * size, [&](std::int64_t row) {
        return members.length(row / size) * (row % size < axes.positions() ? 1 + levers : 1);
      });
  const auto fill = [&](std::int64_t node) {
    for (const Node owner : members.columns_of(node)) {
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
  parallel_for(members.rows(), fill, kMatrixGrain);
  return matrix;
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

void BlockHierarchy::add_level(const SparseMatrix& members, Laplacian pattern) {
  BlockLevel& level = levels_.back();
  const BlockLaplacian& fine = *level.matrix;
  const auto owner = [&](std::int64_t node) { return members.columns[members.offsets[node]]; };
  const SparseMatrix by_owner = transpose(members, pattern.rows());
  std::vector<Vector3> centres(pattern.rows(), Vector3::Zero());
  parallel_for(pattern.rows(), [&](std::int64_t row) {
    for (const Node node : by_owner.columns_of(row))
      centres[row] += fine.position(node) / static_cast<double>(by_owner.length(row));
  });
  Coarse& stored = coarse_.emplace_back(Coarse{{std::move(pattern)}});
  BlockLaplacian& coarse = stored.matrix.emplace(stored.part.laplacian, fine.axes(), std::move(centres));
  const auto at_owner = [&](const Matrix6& information, Node node) {
    return carried_back(information, fine.position(node) - coarse.position(owner(node)));
  };

  const SparseMatrix& links = fine.pattern();
  const auto crosses = [&](std::int64_t row, Node other) {
    return other < row && owner(other) != owner(row);
  };
  std::vector<Node> sources;
  std::vector<Node> targets;
  Array<std::int64_t> entries;
  Array<Node> rows;
  parallel_scan(
      coarse.pattern().entries() > 0 ? links.rows() : 0,
      [&](std::int64_t row) {
        return std::ranges::count_if(links.columns_of(row), [&](Node other) { return crosses(row, other); });
      },
      [&](std::int64_t count) {
        sources.resize(count), targets.resize(count), entries.resize(count), rows.resize(count);
      },
      [&](std::int64_t row, std::int64_t slot) {
        for (const std::int64_t entry : links.row(row)) {
          if (!crosses(row, links.columns[entry])) continue;
          sources[slot] = owner(links.columns[entry]);
          targets[slot] = owner(row);
          rows[slot] = static_cast<Node>(row);
          entries[slot++] = entry;
        }
      });
  coarse.add_links(sources, targets,
                   [&](std::int64_t k) { return at_owner(fine.information(rows[k], entries[k]), rows[k]); });
  for (Node node = 0; node < links.rows(); ++node) {
    if (fine.has_prior(node) && members.length(node) > 0)
      coarse.add_prior(owner(node), at_owner(fine.prior(node), node));
  }
  level.interpolation = rigid_interpolation(fine, members, coarse);
  level.restriction = transpose(level.interpolation, coarse.pattern().rows() * fine.axes().size());
  levels_.emplace_back(coarse);
}

void BlockHierarchy::use_jacobi() {
  keep_levels(1);
  levels_.front().is_smoothed = false;
  const SparseMatrix& pattern = levels_.front().matrix->pattern();
  DisjointSets sets(pattern.rows());
  for (Node row = 0; row < pattern.rows(); ++row) {
    for (const Node other : pattern.columns_of(row)) {
      if (other < row) sets.join(row, other);
    }
  }
  Array<Node> owners = std::move(sets).roots();
  Node count = 0;
  for (Node row = 0; row < pattern.rows(); ++row)
    owners[row] = owners[row] == row ? count++ : owners[owners[row]];
  add_level(SparseMatrix::of_ones(std::move(owners)), {{filled<std::int64_t>(count + 1, 0)}});
}

void BlockHierarchy::use_multigrid() {
  keep_levels(1);
  levels_.front().is_smoothed = true;
  const Laplacian finest = strengths_of(*levels_.front().matrix);
  const int size = levels_.front().matrix->axes().size();
  KCycleSchedule schedule(finest.work());
  for (const Laplacian* fine = &finest; fine->entries() > 0; fine = &coarse_.back().part.laplacian) {
    report_progress(execution_, "preconditioner", 1 - fine->work() / finest.work());
    if (fine != &finest && std::int64_t{fine->rows()} * size <= kLastOrder &&
        try_factor(coarse_.size(), HUGE_VAL))
      return;
    BlockLevel& level = levels_.back();
    level.accelerated = schedule.splits_at(fine->work());
    Coarsening coarsening = aggregate(*fine);
    add_level(coarsening.interpolation, std::move(coarsening.coarse));
    Array<double>& shares = level.interpolation.values;
    parallel_for(std::ssize(shares), [&](std::int64_t entry) { shares[entry] *= kOverCorrection; });
  }
}

bool BlockHierarchy::try_factor(std::size_t level, double seconds) {
  Part& part = coarse_[level - 1].part;
  const BlockLaplacian& matrix = *levels_[level].matrix;
  for (const Component& component : find_components(part.laplacian).list)
    part.breadth = std::max(part.breadth, component.breadth);
  std::optional<ExactPlan> plan = plan_exact_within(part, seconds, execution_, matrix.axes().size());
  if (!plan) return false;
  std::optional<Cholesky>& factor = levels_[level].factor;
  factor.emplace(part.laplacian, std::move(plan->tree), std::move(plan->supernodes));
  std::vector<Unknowns> no_pins(part.laplacian.rows());
  factor->factor(matrix, no_pins, {}, execution_);
  if (!factor->is_positive()) factor.reset();
  return factor.has_value();
}

bool BlockHierarchy::end_early(double seconds) {
  for (std::size_t level = 1; level + 1 < levels_.size(); ++level) {
    if (!try_factor(level, seconds)) continue;
    keep_levels(level + 1);
    return true;
  }
  return false;
}

}  // namespace syncbound
