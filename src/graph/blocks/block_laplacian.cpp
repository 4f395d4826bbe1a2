#include "graph/blocks/block_laplacian.hpp"

namespace syncbound {
namespace {

void add_packed(const Axes& axes, const Matrix6& matrix, double* sum) {
  std::array<double, 21> packed{};
  axes.pack(matrix, packed.data());
  for (int k = 0; k < axes.triangle(); ++k) sum[k] += packed[k];
}

}  // namespace

BlockLaplacian::BlockLaplacian(const SparseMatrix& pattern, Axes axes, std::vector<Vector3> positions)
    : pattern_(&pattern), axes_(axes), positions_(std::move(positions)) {
  Array<double> numbers(pattern.entries());
  double count = 0;
  for (Node row = 0; row < pattern.rows(); ++row) {
    for (const std::int64_t entry : pattern.row(row))
      numbers[entry] = pattern.columns[entry] < row || pattern.columns[entry] >= pattern.rows() ? count++ : 0;
  }
  links_ = filled(std::llround(count) * axes.triangle(), 0.0);
  add_transposed(pattern, numbers);
  pairs_ = tabulate<std::int64_t>(pattern.entries(), [&](std::int64_t entry) { return numbers[entry]; });
}

BlockLaplacian::BlockLaplacian(const SparseMatrix& pattern, std::vector<Vector3> views)
    : pattern_(&pattern),
      axes_(3, false),
      positions_(views.size(), Vector3::Zero()),
      views_(std::move(views)) {}

void BlockLaplacian::add_links(std::span<const Node> sources, std::span<const Node> targets,
                               const std::function<Matrix6(std::int64_t)>& information_of) {
  const auto pair_of = [&](std::int64_t index) {
    Node own = sources[index];
    Node other = targets[index];
    if (own >= pattern_->rows() ||
        (other < pattern_->rows() && pattern_->length(own) > pattern_->length(other)))
      std::swap(own, other);
    const std::span columns = pattern_->columns_of(own);
    return pairs_[pattern_->offsets[own] + (std::ranges::find(columns, other) - columns.begin())];
  };
  const Array<std::int64_t> pairs = tabulate<std::int64_t>(std::ssize(sources), pair_of);
  // The links of one pair are added by one thread, in their order.
  Array<std::int64_t> firsts = filled<std::int64_t>(std::ssize(links_) / axes_.triangle(), -1);
  Array<std::int64_t> next(pairs.size());
  for (std::int64_t index = std::ssize(pairs) - 1; index >= 0; --index)
    next[index] = std::exchange(firsts[pairs[index]], index);
  const auto add_pair = [&](std::int64_t pair) {
    for (std::int64_t index = firsts[pair]; index >= 0; index = next[index]) {
      Matrix6 information = information_of(index);
      if (sources[index] > targets[index])
        information = carried_back(information, positions_[targets[index]] - positions_[sources[index]]);
      add_packed(axes_, information, &links_[pair * axes_.triangle()]);
    }
  };
  parallel_for(std::ssize(firsts), add_pair, kMatrixGrain);
}

void BlockLaplacian::add_prior(Node node, const Matrix6& information) {
  if (!has_prior(node)) {
    prior_numbers_[node] = static_cast<Node>(prior_count());
    priors_.resize(priors_.size() + axes_.triangle());
  }
  add_packed(axes_, information, &priors_[std::int64_t{prior_numbers_[node]} * axes_.triangle()]);
}

Matrix6 BlockLaplacian::information(Node row, std::int64_t entry) const {
  if (views_.empty()) return axes_.unpack(&links_[pairs_[entry] * axes_.triangle()]);
  return on_rotation(pattern_->values[entry] * line_projector(views_[row], views_[pattern_->columns[entry]]));
}

Matrix6 BlockLaplacian::diagonal(Node row) const {
  Matrix6 sum = prior(row);
  if (!views_.empty()) {
    // Partners lie all over memory.
    for (const Node other : pattern_->columns_of(std::min(row + 1, pattern_->rows() - 1)))
      __builtin_prefetch(&views_[other].y());
    Eigen::Matrix3d lines = Eigen::Matrix3d::Zero();
    for (const std::int64_t entry : pattern_->row(row))
      lines += pattern_->values[entry] * line_projector(views_[row], views_[pattern_->columns[entry]]);
    return sum + on_rotation(lines);
  }
  for (const std::int64_t entry : pattern_->row(row)) {
    const Node other = pattern_->columns[entry];
    if (other < row) {
      sum += information(row, entry);
    } else {
      sum += carried_back(information(row, entry), positions_[other] - positions_[row]);
    }
  }
  return sum;
}

Matrix6 BlockLaplacian::coupling(Node row, std::int64_t entry) const {
  const Node other = pattern_->columns[entry];
  const auto [lower, higher] = std::minmax(row, other);
  Matrix6 block = times_carry(information(row, entry), positions_[higher] - positions_[lower]);
  if (row == higher) block.transposeInPlace();
  return block;
}

Matrix6 BlockLaplacian::coupling_to_ground(Node row) const {
  return times_carry(prior(row), positions_[row]).transpose();
}

double BlockLaplacian::energy(const double* x, std::int64_t stride) const {
  const auto error_of = [&](std::int64_t node) {
    return axes_.vector_of(x + node * axes_.size() * stride, stride);
  };
  const auto energy_of = [&](std::int64_t row) {
    const Vector6 own = error_of(row);
    double sum = has_prior(row) ? own.dot(prior(row) * own) : 0;
    for (const std::int64_t entry : pattern_->row(row)) {
      const Node lower = pattern_->columns[entry];
      if (lower > row) continue;
      const Vector6 other = error_of(lower);
      Vector6 seen = own - other;
      seen.head<3>() -= other.tail<3>().cross(positions_[row] - positions_[lower]);
      sum += seen.dot(information(static_cast<Node>(row), entry) * seen);
    }
    return sum;
  };
  return parallel_sum(pattern_->rows(), energy_of, kMatrixGrain);
}

}  // namespace syncbound
