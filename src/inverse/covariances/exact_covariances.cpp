#include "inverse/covariances/exact_covariances.hpp"

#include "base/resources.hpp"
#include "base/scramble.hpp"
#include "inverse/covariances/alignment.hpp"

namespace syncbound {
namespace {

/// A difference this far below its terms has seven or eight digits left.
constexpr double kFewDigits = 1e-7;

}  // namespace

ExactCovariances::ExactCovariances(BlockLaplacian matrix, RigidGauge gauge, ExactPlan plan,
                                   const Execution& execution)
    : matrix_(std::move(matrix)),
      gauge_(std::move(gauge)),
      axes_(matrix_.axes()),
      execution_(execution),
      cholesky_(matrix_.pattern(), std::move(plan.tree), std::move(plan.supernodes)) {
  invert(true);
  if (move_poor_references()) invert(false);
}

Matrix6 ExactCovariances::block_of(const InverseFront& front, Node row_slot, Node column_slot) const {
  return axes_.matrix_of(&front.inverse(row_slot, column_slot), front.inverse.column_stride);
}

void ExactCovariances::invert(bool keeps_blocks) {
  const std::int64_t count = matrix_.pattern().rows();
  pins_ = gauge_.pins();
  cholesky_.factor(matrix_, pins_, {}, execution_);
  if (!cholesky_.is_positive())
    fail_input(
        "the information spans too many orders of magnitude between axes for double precision; lower the "
        "largest entries, or give the noise with `sigma_deg` and `sigma_position`");
  nodes_.held.resize(count * axes_.triangle());
  diagonal_.resize(count * axes_.size());
  cholesky_.invert(false, execution_, [&](Node node, Node slot, const InverseFront& front) {
    Matrix6 block = block_of(front, slot, slot);
    for (int unknown = 0; unknown < axes_.size(); ++unknown) {
      const int axis = axes_[unknown];
      if (has_bit(pins_[node], unknown)) block.row(axis).setZero(), block.col(axis).setZero();
      diagonal_[std::int64_t{node} * axes_.size() + unknown] = block(axis, axis);
    }
    if (keeps_blocks) axes_.pack(block, &nodes_.held[std::int64_t{node} * axes_.triangle()]);
  });
  nodes_.aligned.resize(diagonal_.size());
  const bool sums_rotations = keeps_blocks && axes_.positions() == 0;
  // Half of a solve is serial. Side by side, the two would take too much memory on a large graph.
  constexpr std::int64_t kMostSideBySide = 1 << 17;
  parallel_for(
      axes_.positions() > 0 ? 2 : 1, [&](std::int64_t part) { align(part == 0 ? 3 : 0, sums_rotations); },
      count <= kMostSideBySide ? 1 : 2);
}

// The solution for noise of about one standard deviation at each unknown has the energy x'Hx = b'x, which
// differences give without the factor.
double ExactCovariances::rounding_in(const double* x, int width) const {
  const double work =
      parallel_sum(std::ssize(diagonal_), [&](std::int64_t row) { return noise_at(row) * x[row * width]; });
  return work == 0 ? 0 : std::abs(matrix_.energy(x, width) / work - 1);
}

double ExactCovariances::noise_at(std::int64_t row) const {
  if (!(diagonal_[row] > 0)) return 0;
  return ((scrambled(row) & 1U) == 0 ? 1 : -1) / std::sqrt(diagonal_[row]);
}

// With an orthonormal basis A of the free motions on these axes, and Y = G A, the aligned covariance is
// G - A Y' - Y A' + A (A' Y) A'. The rotations' solve has a spare column, which checks the factor.
void ExactCovariances::align(int first, bool sums_rotations) {
  const Alignment alignment(gauge_, first);
  const std::int64_t count = matrix_.pattern().rows();
  const int size = axes_.size();
  const int begin = first == 0 ? 0 : axes_.positions();
  const int end = first == 0 ? axes_.positions() : size;
  const int motions = alignment.most_motions();
  const int width = motions <= 4 ? 4 : 8;
  Array<double> x(count * size * width);
  const auto fill = [&](std::int64_t node) {
    const Alignment::Basis basis = alignment.basis_at(static_cast<Node>(node));
    std::fill_n(&x[node * size * width], size * width, 0.0);
    for (int unknown = 0; unknown < size; ++unknown) {
      const std::int64_t row = node * size + unknown;
      for (int k = 0; unknown >= begin && unknown < end && k < motions; ++k)
        x[row * width + k] = basis(axes_[unknown] - first, k);
      if (first != 0) x[row * width + width - 1] = noise_at(row);
    }
  };
  parallel_for(count, fill, kMatrixGrain);
  if (first != 0 || motions > 0) cholesky_.solve(x);
  if (first != 0) nodes_.rounding_error = rounding_in(&x[width - 1], width);

  const auto solution_at = [&](std::int64_t row) {
    Vector6 values = Vector6::Zero();
    for (int k = 0; k < 6; ++k) values[k] = k < motions ? x[row * width + k] : 0;
    return values;
  };
  std::vector<Matrix6> forms(gauge_.component_count(), Matrix6::Zero());
  for (Node node = 0; motions > 0 && node < count; ++node) {
    const Alignment::Basis basis = alignment.basis_at(node);
    for (int unknown = begin; unknown < end; ++unknown) {
      const Vector6 own = basis.row(axes_[unknown] - first);
      forms[gauge_.component_of(node)].noalias() +=
          own * solution_at(std::int64_t{node} * size + unknown).transpose();
    }
  }
  const auto subtract = [&](std::int64_t node) {
    const Alignment::Basis basis = alignment.basis_at(static_cast<Node>(node));
    for (int unknown = begin; unknown < end; ++unknown) {
      const std::int64_t row = node * size + unknown;
      const Vector6 own = basis.row(axes_[unknown] - first);
      const double change = own.dot(forms[gauge_.component_of(node)] * own - 2 * solution_at(row));
      nodes_.aligned[row] = alignment.is_determined(node) ? std::max(0.0, diagonal_[row] + change) : HUGE_VAL;
    }
  };
  parallel_for(count, subtract, kMatrixGrain);
  if (!sums_rotations) return;
  for (Node node = 0; node < count; ++node) {
    if (!alignment.is_determined(node)) continue;
    const Alignment::Basis basis = alignment.basis_at(node);
    Alignment::Basis half = basis.lazyProduct(forms[gauge_.component_of(node)]) / 2;
    for (int unknown = 0; unknown < size; ++unknown)
      half.row(axes_[unknown] - first) -= solution_at(std::int64_t{node} * size + unknown);
    const Eigen::Matrix3d change = half.lazyProduct(basis.transpose());
    nodes_.rotation_sum += nodes_.covariance(node).bottomRightCorner<3, 3>() + change + change.transpose();
  }
}

bool ExactCovariances::move_poor_references() {
  struct Choice {
    bool has_cancelled = false;
    Node node = -1;
    double variance = HUGE_VAL;
  };
  std::vector<Choice> choices(gauge_.component_count());
  for (Node node = 0; node < matrix_.pattern().rows(); ++node) {
    const Vector6 before = axes_.vector_of(&diagonal_[std::int64_t{node} * axes_.size()]);
    const Vector6 after = nodes_.aligned_variances(node);
    Choice& choice = choices[gauge_.component_of(node)];
    choice.has_cancelled = choice.has_cancelled ||
                           after.head<3>().sum() < kFewDigits * before.head<3>().sum() ||
                           after.tail<3>().sum() < kFewDigits * before.tail<3>().sum();
    // An error of the reference's rotation moves the positions too.
    const double variance =
        after.tail<3>().sum() + after.head<3>().sum() / std::pow(gauge_.extent(gauge_.component_of(node)), 2);
    if (variance < choice.variance) choice = {choice.has_cancelled, node, variance};
  }
  std::erase_if(choices, [](const Choice& choice) { return !choice.has_cancelled || choice.node < 0; });
  for (const Choice& choice : choices) gauge_.move_reference(choice.node);
  return !choices.empty();
}

void ExactCovariances::for_pairs(std::span<const NodePair> pairs,
                                 const std::function<Vector3(NodePair)>& lever_of,
                                 const PairVisitor& visit) const {
  constexpr std::int64_t kRound = 256;
  const std::int64_t count = std::ssize(pairs);
  PerThread<Array<double>> work;
  for (std::int64_t begin = 0; begin < count; begin += kRound) {
    report_progress(execution_, "pairs", static_cast<double>(begin) / static_cast<double>(count));
    const auto solve_pair = [&](std::int64_t k) {
      const NodePair pair = pairs[begin + k];
      const bool is_known = pins_[pair.source] == axes_.all() && pins_[pair.target] == axes_.all();
      visit(begin + k,
            is_known
                ? Matrix6::Zero().eval()
                : cholesky_.relative_covariance(pair, axes_, carry(lever_of(pair)), diagonal_, work.local()),
            Vector6::Zero());
    };
    parallel_for(std::min(kRound, count - begin), solve_pair, 4);
  }
}

void ExactCovariances::for_edges(
    const std::function<void(NodePair, Node, std::int64_t, const Matrix6&)>& visit) const {
  const SparseMatrix& pattern = matrix_.pattern();
  const auto lever_of = [&](NodePair pair) -> Vector3 {
    return matrix_.position(pair.target) - matrix_.position(pair.source);
  };
  const auto ordered = [](Node a, Node b) { return NodePair{std::min(a, b), std::max(a, b)}; };
  Array<char> has_cancelled = filled<char>(pattern.entries(), 0);
  cholesky_.invert(true, execution_, [&](Node node, Node /*slot*/, const InverseFront& front) {
    for (const std::int64_t entry : pattern.row(node)) {
      if (!front.comes_after(pattern.columns[entry], node)) continue;
      const NodePair pair = ordered(node, pattern.columns[entry]);
      const Node source = front.slot_of(pair.source);
      const Node target = front.slot_of(pair.target);
      const Vector3 lever = lever_of(pair);
      const Matrix6 ends =
          block_of(front, target, target) + congruent(carry(lever), block_of(front, source, source));
      const Matrix6 shared = product(carry(lever), block_of(front, source, target));
      const Vector6 mask = axes_.mask();
      const Matrix6 covariance =
          mask.asDiagonal() * Matrix6(ends - shared - shared.transpose()) * mask.asDiagonal();
      const bool is_known = pins_[pair.source] == axes_.all() && pins_[pair.target] == axes_.all();
      if (is_known ||
          (covariance.diagonal().array() < kFewDigits * ends.diagonal().cwiseProduct(mask).array()).any()) {
        has_cancelled[entry] = 1;
      } else {
        visit(pair, node, entry, covariance);
      }
    }
  });
  std::vector<NodePair> pairs;
  std::vector<std::pair<Node, std::int64_t>> entries;
  for (Node node = 0; node < pattern.rows(); ++node) {
    for (const std::int64_t entry : pattern.row(node)) {
      if (has_cancelled[entry] == 0) continue;
      pairs.push_back(ordered(node, pattern.columns[entry]));
      entries.emplace_back(node, entry);
    }
  }
  for_pairs(pairs, lever_of, [&](std::int64_t k, const Matrix6& covariance, const Vector6& /*errors*/) {
    visit(pairs[k], entries[k].first, entries[k].second, covariance);
  });
}

}  // namespace syncbound
