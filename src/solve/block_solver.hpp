#pragma once

#include "solve/cycle.hpp"

namespace syncbound {

/// Keeps the random streams of different jobs apart.
enum class Purpose : std::uint32_t { calibration, trace, nodes, eigenvectors, anchors };

inline kernels::SignStream sign_stream(std::uint64_t seed, std::uint32_t part_index, Purpose purpose,
                                       std::int64_t first_sample = 0) {
  constexpr std::uint32_t kPurposes = 16;
  return {seed, part_index * kPurposes + static_cast<std::uint32_t>(purpose),
          static_cast<std::uint32_t>(first_sample)};
}

/// How far a solve goes. See kernels::StopRule.
struct Accuracy {
  double energy_error = 0;
  double energy_offset = 0;
  double norm_error = 0;
  int max_iterations = 0;
};

/// How far the solve for a block of samples goes. All columns stop together.
struct SampleAccuracy {
  /// An error of energy e moves any node, or any difference of nodes, by at most sqrt(e) of its own standard
  /// deviation. This limit on e is therefore always enough, but slow to reach on a large graph.
  double absolute_error = 0;
  /// The solve may also stop at this share of the sample's energy, after `least_iterations`.
  double energy_error = 0;
  int least_iterations = 0;
  int max_iterations = 0;
};

struct SolveReport {
  bool converged = true;
  int iterations = 0;
  /// For each column, 2 b.x - x.Lx from the true product. It is below b.Mb by exactly |error|_L^2, whatever x
  /// is.
  std::vector<double> energies;
  /// Bounds on that error.
  std::vector<double> errors;
  /// Whether every column met SampleAccuracy::absolute_error.
  bool is_certain = false;
};

struct Calibration {
  bool converged = false;
  int iterations = 0;
  /// The share of the solution's energy that rounding took.
  double rounding = 0;
};

/// The narrow block of solves behind a Calibration.
template <class T>
struct CheckSolves {
  /// D^(1/2) u, for independent noise u of variance 1.
  DeviceArray<T> noise;
  /// M noise.
  DeviceArray<T> solution;
  /// The largest estimated length of a column's error.
  double norm_error = 0;
  /// The part of each M_ii that lies along the directions that were searched. It holds the low modes that the
  /// preconditioner misses.
  DeviceArray<double> searched;
};

/// Solves L X = B for blocks of right-hand sides, and says how wrong the result can be.
template <class T>
class BlockSolver {
 public:
  /// `laplacian` and `execution` must outlive the solver, and so must each hierarchy that it is given.
  BlockSolver(Backend& backend, const Laplacian& laplacian, int width, const Execution& execution);

  /// Takes a preconditioner and finds the bottom of its spectrum, without which a small residual proves
  /// nothing.
  ///
  /// Every eigenvector adds about 1 to r.z for a right-hand side of covariance diag(L). Driving r.z far below
  /// 1 therefore brings out even a lone bottleneck that the preconditioner has missed. With `impatient`, it
  /// gives up as soon as `max_iterations` look too few.
  Calibration calibrate(const Hierarchy& hierarchy, int max_iterations, bool impatient,
                        const kernels::SignStream& stream);
  /// Whether the condition number, judged by the calibration's solves, allows kernels::Apply::degrees.
  bool tolerates_degrees();
  /// The solves of the last calibration, which are otherwise kept until the next.
  CheckSolves<T> take_check() { return std::move(check_); }

  /// The columns of `b` must add up to zero where the Laplacian floats. Those of `x` then do too.
  SolveReport solve(const T* b, T* x, const Accuracy& accuracy);
  SolveReport solve_samples(const T* b, T* x, const SampleAccuracy& accuracy);
  /// Straight after a solve for samples: y = x with the last step stretched to the longest that the spectrum
  /// allows. What that changes bounds the solver's error, node by node.
  void overshoot(const T* x, T* y);

  /// Removes the null space from a block.
  void center(T* block) { center(block, width_); }
  /// The same for a narrow block whose sums must vanish whatever the number of rows.
  void center_closely(T* narrow);
  /// z = B r, by the preconditioner alone.
  void precondition(const T* r, T* z) { cycle_->apply(width_, r, z); }
  /// y = L x.
  void multiply(const T* x, T* y);
  /// y = D^-1 A x: the weighted mean of each node's neighbours.
  void neighbour_mean(const T* x, T* y);

  void run(const kernels::Operation<T>& operation) { backend_.run({rows(), width_}, operation); }
  [[nodiscard]] DeviceArray<T> make_block() const { return {backend_, rows() * width_}; }
  [[nodiscard]] T* spare(int index) const { return gradients_.spare(index); }

  [[nodiscard]] Backend& backend() const { return backend_; }
  [[nodiscard]] const Execution& execution() const { return execution_; }
  [[nodiscard]] const Laplacian& host() const { return host_; }
  [[nodiscard]] const DeviceLaplacian<T>& laplacian() const { return laplacian_; }
  [[nodiscard]] std::int64_t rows() const { return host_.rows(); }
  [[nodiscard]] int width() const { return width_; }
  /// A lower bound on the eigenvalues of B L.
  [[nodiscard]] double spectrum_floor() const { return spectrum_floor_; }
  /// A bound on the relative error that rounding leaves in a quadratic form.
  [[nodiscard]] double rounding() const { return rounding_; }

  /// The stage and its progress, to repeat between iterations so that a long solve can be cancelled.
  void set_progress(std::string_view stage, double fraction);

 private:
  using Iteration = typename ConjugateGradients<T>::Iteration;

  /// Fills check_.noise, and `b` with the same less its part in the null space.
  void draw_check_noise(kernels::SignStream stream, T* b);
  /// Adds the last direction of the check to check_.searched.
  void note_direction();

  /// Returns whether every column converged, or `is_enough` ended the solve. `history` is for the check.
  bool iterate(Iteration& iteration, int max_iterations, double* history = nullptr,
               const std::function<bool()>& is_enough = {});
  SolveReport finish(const Iteration& iteration, bool converged);
  void center(T* block, int width);

  Backend& backend_;
  const Laplacian& host_;
  const Execution& execution_;
  int width_;
  DeviceLaplacian<T> laplacian_;
  DeviceArray<T> inverse_degrees_;
  DeviceArray<T> degrees_;
  DeviceArray<double> sums_;
  CheckSolves<T> check_;
  std::optional<Cycle<T>> cycle_;
  ConjugateGradients<T> gradients_;
  double spectrum_floor_ = 0;
  double rounding_ = 0;
  std::string_view stage_ = "solver check";
  double fraction_ = 0;
};

}  // namespace syncbound
