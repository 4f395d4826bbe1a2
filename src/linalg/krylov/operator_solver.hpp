#pragma once

#include "linalg/krylov/accuracy.hpp"
#include "linalg/multigrid/cycle.hpp"

namespace syncbound {

/// Keeps the random streams of different jobs apart.
enum class Purpose : std::uint32_t { calibration, trace, nodes, eigenvectors, anchors, edges };

inline kernels::SignStream sign_stream(std::uint64_t seed, std::uint32_t part_index, Purpose purpose,
                                       std::int64_t first_sample = 0) {
  constexpr std::uint32_t kPurposes = 16;
  return {seed, part_index * kPurposes + static_cast<std::uint32_t>(purpose),
          static_cast<std::uint32_t>(first_sample)};
}

struct Calibration {
  bool converged = false;
  int iterations = 0;
  /// The share of the solution's energy that rounding took.
  double rounding = 0;
  /// The part of each M_ii that lies along the directions that were searched, added up over the columns. It
  /// holds the low modes that the preconditioner misses.
  Array<double> searched;
};

/// Solves L X = B for multivectors of right-hand sides, and says how wrong the result can be. It iterates on
/// the core of the graph alone, and gets the other nodes by back substitution.
template <class T>
class OperatorSolver {
 public:
  OperatorSolver(const OperatorSolver&) = delete;
  OperatorSolver& operator=(const OperatorSolver&) = delete;

  /// The narrow solves of a check that converged, and a bound on the length of a column's error.
  struct CheckSolves {
    DeviceArray<T> noise;
    DeviceArray<T> solution;
    double error = 0;
  };
  [[nodiscard]] const CheckSolves& check_solves() const { return check_; }

  /// The columns of `b` must add up to zero where the Laplacian floats. Those of `x` then do too. `overshot`
  /// receives Solution::overshot, unless null.
  SolveReport solve(const T* b, T* x, const Accuracy& accuracy, Scratch<T>* overshot = nullptr) {
    return solve(width_, b, x, accuracy, overshot);
  }
  SolveReport solve(int width, const T* b, T* x, const Accuracy& accuracy, Scratch<T>* overshot = nullptr);
  /// The width of a solve for so many columns. A narrow one takes far less time.
  [[nodiscard]] int width_for(std::int64_t columns) const {
    return columns <= kernels::kNarrowWidth ? kernels::kNarrowWidth : width_;
  }

  /// Removes the null space from a multivector.
  void center(T* multivector) { center(multivector, width_); }
  void center(T* multivector, int width);
  /// The same for a narrow multivector whose sums must vanish whatever the number of rows.
  void center_closely(T* narrow);
  /// z = B r, by the preconditioner alone.
  void precondition(const T* r, T* z) { cycle_->apply(width_, r, z); }
  /// y = L x.
  void multiply(const T* x, T* y) { matrix_->multiply(width_, x, y, sums_.data()); }
  /// The products of the columns of two narrow multivectors.
  Array<double> narrow_dots(const T* a, const T* b);

  void run(const kernels::Operation<T>& operation) { backend_.run({rows(), width_}, operation); }
  [[nodiscard]] DeviceArray<T> make_multivector() const { return {backend_, room() * width_}; }
  /// A multivector of the solver's own. To hold one during a solve makes it allocate another.
  [[nodiscard]] Scratch<T> scratch() { return gradients_.scratch(); }

  [[nodiscard]] Backend& backend() const { return backend_; }
  [[nodiscard]] const Execution& execution() const { return execution_; }
  [[nodiscard]] std::int64_t rows() const { return matrix_->rows(); }
  [[nodiscard]] std::int64_t room() const { return matrix_->room(); }
  [[nodiscard]] const Ranks& owners() const { return matrix_->owners(); }
  [[nodiscard]] int width() const { return width_; }
  /// A lower bound on the eigenvalues of B L.
  [[nodiscard]] double spectrum_floor() const { return spectrum_floor_; }
  /// A bound on the relative error that rounding leaves in a quadratic form.
  [[nodiscard]] double rounding() const { return rounding_; }

  /// The stage and its progress, to repeat between iterations so that a long solve can be cancelled.
  void set_progress(std::string_view stage, double fraction);

 protected:
  /// The constants are the null space of a matrix that is `floating`. The execution must outlive the solver.
  OperatorSolver(Backend& backend, std::unique_ptr<Operator<T>> matrix, bool floating, int width,
                 const Execution& execution);
  ~OperatorSolver() = default;

  /// Finds the bottom of the spectrum that `cycle_` leaves, without which a small residual proves nothing.
  ///
  /// Every eigenvector adds about 1 to r.z for a right-hand side of covariance diag(L). Driving r.z far below
  /// 1 therefore brings out even a lone bottleneck that the preconditioner has missed. With `impatient`, it
  /// gives up as soon as `max_iterations` look too few.
  Calibration check(int max_iterations, bool impatient, const kernels::SignStream& stream);

  std::unique_ptr<Operator<T>> matrix_;
  /// Where nodes are eliminated: the matrix of the rest, and how much back substitution can lengthen a
  /// vector.
  std::unique_ptr<Operator<T>> core_;
  double most_stretch_ = 1;
  std::unique_ptr<CycleLevel<T>> cycle_;
  ConjugateGradients<T> gradients_;
  CheckSolves check_;

 private:
  using Iteration = typename ConjugateGradients<T>::Iteration;

  /// The iteration for the core of L x = b. Its energies are those of all nodes.
  Iteration start(int width, const T* b, T* x, const kernels::StopRule& rule);

  /// Repeats the operations of `advance`, one step each time. Returns whether every column converged, or
  /// `is_enough` ended the solve.
  bool iterate(Iteration& iteration, int max_iterations, const std::function<void()>& advance,
               const std::function<bool()>& is_enough = {});
  SolveReport finish(const Iteration& iteration, const T* b, T* x, bool converged, bool with_energies = true);

  Backend& backend_;
  const Execution& execution_;
  int width_;
  bool floating_;
  DeviceArray<double> sums_;
  double spectrum_floor_ = 0;
  double rounding_ = 0;
  std::string_view stage_ = "solver check";
  double fraction_ = 0;
};

}  // namespace syncbound
