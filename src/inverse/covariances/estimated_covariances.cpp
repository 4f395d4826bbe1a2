#include "inverse/covariances/estimated_covariances.hpp"

#include <map>

#include "base/intervals.hpp"
#include "base/resources.hpp"

namespace syncbound {
namespace {

/// By row. The springs hold each component at its best measured node, since all else would swing with a weak
/// one.
std::vector<Unknowns> places_of_springs(RigidGauge gauge, const FreeRows& rows) {
  std::vector<double> greatest(gauge.component_count());
  for (const auto [node, degree] : rows.degrees) {
    double& best = greatest[gauge.component_of(node)];
    if (degree <= best || RigidGauge::moving_axes(gauge.loose_motions(node)) != 0) continue;
    best = degree;
    gauge.move_reference(node);
  }
  const std::vector<Unknowns> pins = gauge.pins();
  std::vector<Unknowns> by_row(rows.pattern->rows());
  std::ranges::transform(rows.nodes | std::views::take(by_row.size()), by_row.begin(),
                         [&](Node node) { return pins[node]; });
  return by_row;
}

/// A firm spring adds an outlying eigenvalue under block Jacobi, and a soft one lets a long graph swing,
/// which costs digits.
double firmness(Node depth) { return depth <= kShallow ? 1.0 / 32 : 1; }

/// The check's noise has a net force, which bends the graph around its springs. Samples have none, and lose
/// far less.
double most_rounding_in_check(const BoundOptions& options) { return 10 * most_rounding(options); }

}  // namespace

EstimatedCovariances::EstimatedCovariances(MatrixSource source, const FreeRows& rows, RigidGauge gauge,
                                           Backend& backend, const Execution& execution)
    : source_(std::move(source)),
      rows_(rows),
      gauge_(std::move(gauge)),
      spread_(rows.pattern->halo ? std::make_unique<SpreadBackend>(backend, rows.pattern->owners())
                                 : nullptr),
      backend_(spread_ ? *spread_ : backend),
      execution_(execution) {}

void EstimatedCovariances::make_system() {
  single_.reset();
  double_.reset();
  system_.reset();
  system_.emplace(source_(gauge_), places_of_springs(gauge_, rows_), firmness(rows_.depth), rows_.depth,
                  execution_);
}

template <class T>
BlockSolver<T>& EstimatedCovariances::prepare(std::unique_ptr<BlockSolver<T>>& slot,
                                              const BoundOptions& options) {
  if (slot && slot->calibration.converged) return *slot;
  if (!system_ || !system_->is_unused()) make_system();
  const Axes& axes = gauge_.axes();
  // The sums and the results, and beside a GPU two multivectors.
  const double values = (options.covariances ? 5 : 2) * axes.triangle() + axes.size() + 6;
  const double staged =
      backend_.traits().shares_host_memory ? 0 : 2.0 * sizeof(T) * kernels::kMaxWidth * axes.size();
  // The check has a seed of its own, so that a kept solver gives the digits of a fresh one.
  slot = system_->prepare<T>(backend_, kernels::kMaxWidth, options.max_iterations,
                             (sizeof(double) * values + staged) * static_cast<double>(rows_.nodes.size()),
                             sign_stream(BoundOptions().seed, 0, Purpose::calibration));
  return *slot;
}

NodeCovariances EstimatedCovariances::nodes(const PartRequest& options, const BlockLaplacian* whole) {
  if (!system_) make_system();
  const Frames frames(gauge_, std::span(rows_.nodes).first(rows_.pattern->rows()), rows_.pattern->owners());
  const auto sample = [&](auto& solver) {
    return sample_covariances(solver, *system_, frames, rows_, whole, options, description_);
  };
  if (!needs_double_ && allows_single_precision(options) && system_->fits_single_precision()) {
    const Calibration& check = prepare(single_, options).calibration;
    if (check.converged && check.rounding <= most_rounding_in_check(options)) {
      NodeCovariances result = sample(*single_);
      if (result.shortfall != kStalled) return result;
    }
    needs_double_ = !check.converged || check.rounding > most_rounding_in_check({});
  }
  return sample(prepare(double_, options));
}

bool EstimatedCovariances::for_pairs(std::span<const NodePair> pairs,
                                     const std::function<Vector3(NodePair)>& lever_of,
                                     const BoundOptions& options, const PairVisitor& visit) {
  // A variance errs by this share. A correlation errs by at most its root.
  constexpr double kEnergyError = 1e-13;
  // The files have ten digits, and two are allowed for the drift of the recurrence.
  constexpr double kUsableError = 1e-7;
  BlockSolver<double>& solver = prepare(double_, options);
  const Axes& axes = gauge_.axes();
  const std::int64_t size = axes.size();
  const std::int64_t columns = std::ssize(pairs) * size;
  const DeviceArray<double> b = solver.make_multivector();
  const DeviceArray<double> x = solver.make_multivector();
  // The rows of x_target - C x_source, at each end that this rank has a row for.
  const auto for_ends = [&](NodePair pair, const auto& take) {
    if (pair.source == pair.target) return;
    if (rows_.has(pair.target)) take(rows_.row_of[pair.target], Matrix6::Identity().eval());
    if (rows_.has(pair.source)) take(rows_.row_of[pair.source], Matrix6(-carry(lever_of(pair))));
  };
  bool converged = solver.calibration.converged;
  Matrix6 covariance = Matrix6::Zero();
  Vector6 errors = Vector6::Zero();
  for (std::int64_t first = 0; first < columns; first += solver.width()) {
    solver.set_progress("pairs", static_cast<double>(first) / static_cast<double>(columns));
    const int width = solver.width_for(columns - first);
    const std::int64_t count = std::min<std::int64_t>(width, columns - first);
    std::map<Node, std::vector<double>> ends;
    for (std::int64_t k = 0; k < count; ++k) {
      for_ends(pairs[(first + k) / size], [&](Node row, const Matrix6& seen) {
        ends[row].resize(size * width);
        for (int unknown = 0; unknown < size; ++unknown)
          ends[row][unknown * width + k] = seen(axes[static_cast<int>((first + k) % size)], axes[unknown]);
      });
    }
    backend_.clear(b.data(), sizeof(double) * solver.room() * width);
    for (const auto& [row, values] : ends)
      backend_.upload(b.data() + row * size * width, values.data(), sizeof(double) * values.size());
    const SolveReport report = solver.solve(
        width, b.data(), x.data(), {.energy_error = kEnergyError, .max_iterations = options.max_iterations});
    for (auto& [row, values] : ends)
      backend_.download(values.data(), x.data() + row * size * width, sizeof(double) * values.size());
    for (std::int64_t k = 0; k < count; ++k) {
      const int axis = axes[static_cast<int>((first + k) % size)];
      covariance.col(axis).setZero();
      for_ends(pairs[(first + k) / size], [&](Node row, const Matrix6& seen) {
        covariance.col(axis) += seen * axes.vector_of(&ends[row][k], width);
      });
      solver.owners().combine({&covariance(0, axis), 6}, Combine::sum);
      covariance(axis, axis) = report.energies[k];
      errors[axis] = report.errors[k];
      converged = converged && report.errors[k] <= kUsableError * report.energies[k];
      if (axis == 5)
        visit((first + k) / size, axes.masked((covariance + covariance.transpose()) / 2), errors);
    }
  }
  return converged;
}

}  // namespace syncbound
