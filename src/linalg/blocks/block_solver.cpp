#include "linalg/blocks/block_solver.hpp"

#include "base/resources.hpp"

namespace syncbound {
namespace {

/// The last level. A GPU applies a small one as a dense matrix, and leaves any other to the host.
template <class T>
class FactorLevel final : public CycleLevel<T> {
 public:
  FactorLevel(Backend& backend, const BlockLevel& level)
      : CycleLevel<T>(backend, level.matrix->pattern(), level.matrix->axes().size()),
        factor_(level.factor.value()) {
    constexpr std::int64_t kMostDenseOrder = 2048;
    if (!backend.traits().shares_host_memory && this->rows_ <= kMostDenseOrder)
      inverse_ = DeviceArray<double>::copy_of(
          backend, dense_matrix_of(this->rows_, [&](std::span<double> some) { factor_.solve(some); }));
  }

  [[nodiscard]] bool can_be_recorded() const override { return inverse_.size() > 0; }

  void apply(int width, const T* r, T* z) override {
    Backend& backend = this->backend_;
    if (can_be_recorded())
      return backend.run({this->rows_, width}, kernels::DenseApply<T>{this->rows_, inverse_.data(), r, z});
    staged_.resize(this->rows_ * width);
    backend.download(staged_.data(), r, sizeof(T) * staged_.size());
    factor_.solve(std::span(staged_));
    backend.upload(z, staged_.data(), sizeof(T) * staged_.size());
  }

 private:
  const Cholesky& factor_;
  DeviceArray<double> inverse_;
  Array<T> staged_;
};

template <class T>
class BlockCycle final : public CycleLevel<T> {
 public:
  /// `matrix` is the level's own, where the caller has it on the back end already.
  BlockCycle(Backend& backend, const std::deque<BlockLevel>& levels, std::size_t index,
             const BlockOperator<T>* matrix, int max_width)
      : CycleLevel<T>(backend, levels[index].matrix->pattern(), levels[index].matrix->axes().size()),
        matrix_(matrix),
        is_smoothed_(levels[index].is_smoothed && index + 1 < levels.size()) {
    const BlockLevel& level = levels[index];
    if (matrix == nullptr)
      matrix_ = &own_matrix_.emplace(this->backend_, *level.matrix, level.inverse_diagonal);
    if (index + 1 == levels.size()) return;
    if (is_smoothed_) work_ = this->make_multivector(max_width);
    if (level.accelerated) this->accelerate(*matrix_, max_width);
    std::unique_ptr<CycleLevel<T>> next;
    if (levels[index + 1].factor) {
      next = std::make_unique<FactorLevel<T>>(backend, levels[index + 1]);
    } else {
      next = std::make_unique<BlockCycle>(backend, levels, index + 1, nullptr, max_width);
    }
    this->attach(std::move(next), level.interpolation, level.restriction, max_width);
  }

  void apply(int width, const T* r, T* z) override {
    if (!is_smoothed_) {
      // z = D^-1 r + P C P' r
      matrix_->smooth(width, 1, nullptr, r, z);
      if (this->next_) this->correct(width, r, nullptr, z, z);
      return;
    }
    // work = S r;  work += P C P' (r - H work);  z = work + S (r - H work)
    matrix_->smooth(width, kDamping, nullptr, r, work_.data());
    matrix_->residual(width, work_.data(), r, z);
    this->correct(width, z, nullptr, work_.data(), work_.data());
    matrix_->smooth(width, kDamping, work_.data(), r, z);
  }

 private:
  std::optional<BlockOperator<T>> own_matrix_;
  const BlockOperator<T>* matrix_;
  bool is_smoothed_;
  DeviceArray<T> work_;
};

BlockLaplacian with_springs(BlockLaplacian matrix, std::span<const Unknowns> pins, double firmness) {
  const Axes& axes = matrix.axes();
  for (Node node = 0; node < std::ssize(pins); ++node) {
    if (pins[node] == 0) continue;
    const Vector6 diagonal = matrix.diagonal(node).diagonal();
    Vector6 springs = Vector6::Zero();
    for (int unknown = 0; unknown < axes.size(); ++unknown) {
      const double stiffness = diagonal.segment<3>(axes[unknown] / 3 * 3).maxCoeff();
      if (has_bit(pins[node], unknown)) springs[axes[unknown]] = firmness * (stiffness > 0 ? stiffness : 1);
    }
    matrix.add_prior(node, springs.asDiagonal());
  }
  return matrix;
}

}  // namespace

double block_solve_seconds(const SparseMatrix& pattern, int unknowns, Node depth) {
  // For each unknown of a node. They are fitted to swarm and to common lines with random partners.
  const double per_entry = depth > kShallow ? 7e-8 : 2e-8;
  const double per_row = depth > kShallow ? 8e-7 : 4e-7;
  return unknowns * (per_entry * pattern.total_entries() + per_row * pattern.total_rows());
}

template <class T>
BlockSolver<T>::BlockSolver(Backend& backend, const BlockHierarchy& hierarchy, int width,
                            const Execution& execution)
    : OperatorSolver<T>(backend,
                        std::make_unique<BlockOperator<T>>(backend, *hierarchy.levels().front().matrix,
                                                           hierarchy.levels().front().inverse_diagonal),
                        false, width, execution),
      hierarchy_(hierarchy) {}

template <class T>
void BlockSolver<T>::calibrate(int max_iterations, bool impatient, const kernels::SignStream& stream) {
  this->cycle_.reset();
  this->cycle_ =
      std::make_unique<BlockCycle<T>>(this->backend(), hierarchy_.levels(), 0, &matrix(), this->width());
  calibration = this->check(max_iterations, impatient, stream);
  discard(calibration.searched);
  this->check_ = {};
}

BlockSystem::BlockSystem(BlockLaplacian matrix, std::span<const Unknowns> pins, double firmness, Node depth,
                         const Execution& execution)
    : execution_(execution),
      matrix_(with_springs(std::move(matrix), pins, firmness)),
      hierarchy_(matrix_, execution),
      is_shallow_(depth <= kShallow) {}

bool BlockSystem::fits_single_precision() const {
  const Axes& axes = matrix_.axes();
  const auto is_tame = [&](std::int64_t row) {
    // As for a Laplacian's degrees.
    const Vector6 variances = axes.unpack(&inverse_diagonal()[row * axes.triangle()]).diagonal();
    return std::ranges::all_of(axes.indices(),
                               [&](int axis) { return variances[axis] > 1e-16 && variances[axis] < 1e6; });
  };
  return pattern().sum_over_rows([&](std::int64_t row) { return is_tame(row) ? 0 : 1; }) == 0;
}

std::string BlockSystem::description() const {
  return !is_jacobi() ? fmt::format("{}-level rigid multigrid", hierarchy_.levels().size()) : "block Jacobi";
}

void BlockSystem::escalate() {
  stage_ = stage_ == Stage::none && !is_shallow_ ? Stage::multigrid
                                                 : static_cast<Stage>(static_cast<int>(stage_) + 1);
  if (stage_ == Stage::jacobi) hierarchy_.use_jacobi();
  if (stage_ == Stage::multigrid) hierarchy_.use_multigrid();
  // Any small graph can afford its first coarse level.
  constexpr double kLeastSeconds = 0.5;
  if (stage_ == Stage::last)
    hierarchy_.end_early(kLeastSeconds +
                         2 * block_solve_seconds(matrix_.pattern(), matrix_.axes().size(), kShallow + 1));
}

template <class T>
std::unique_ptr<BlockSolver<T>> BlockSystem::prepare(Backend& backend, int most_width, int max_iterations,
                                                     double host_bytes,
                                                     const kernels::SignStream& check_stream) {
  escalate();
  const kernels::BackendTraits& traits = backend.traits();
  const double column = sizeof(T) * (pattern().column_count() + 1.0) * matrix_.axes().size();
  // The solver's five multivectors, the caller's two, and those of the coarse levels with their transfers.
  const auto needs = [&](int width) {
    return 1.5 * BlockOperator<T>::bytes(matrix_, traits) + (8.5 * width + 8) * column;
  };
  require_memory(execution_, host_bytes + (traits.shares_host_memory ? needs(kernels::kNarrowWidth) : 0),
                 "the estimate", "use a machine with more memory");
  const double room = traits.shares_host_memory ? available_memory(execution_) - host_bytes
                                                : static_cast<double>(backend.free_memory());
  const int width = *std::ranges::find_if(traits.widths, [&](int own) {
    return own == kernels::kNarrowWidth || pattern().owners().all(own <= most_width && needs(own) <= room);
  });
  auto solver = std::make_unique<BlockSolver<T>>(backend, hierarchy_, width, execution_);
  solver->spare_multivectors = static_cast<int>(
      pattern().owners().least(std::clamp((room - needs(width)) / (width * column), 0.0, 1024.0)));
  for (;; escalate()) {
    // Common lines converge slowly where the views are poor, and no aggregate helps with that.
    const bool is_patient = stage_ == Stage::last || (stage_ == Stage::jacobi && !matrix_.views().empty());
    constexpr int kUsualIterations = 80;
    solver->calibrate(is_patient ? max_iterations : std::min(max_iterations, kUsualIterations), !is_patient,
                      check_stream);
    if (solver->calibration.converged || is_patient) break;
  }
  matrix_.forget_links();
  hierarchy_.forget_links();
  return solver;
}

template class BlockSolver<float>;
template class BlockSolver<double>;
template std::unique_ptr<BlockSolver<float>> BlockSystem::prepare(Backend&, int, int, double,
                                                                  const kernels::SignStream&);
template std::unique_ptr<BlockSolver<double>> BlockSystem::prepare(Backend&, int, int, double,
                                                                   const kernels::SignStream&);

}  // namespace syncbound
