#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <vector>

// All that syncbound-mpi asks of PETSc. It is a module that is loaded at run time, so that nothing else links
// PETSc or the GPL libraries that come with it. All ranks make every call together, and destroy each object
// together. A failure is thrown as an Error.
namespace syncbound::petsc {

/// The position of a row among those of all ranks.
using Position = std::uint32_t;

enum class Combine { sum, least, greatest };

/// Copies of some rows' values, whichever ranks own them.
class Halo {
 public:
  virtual ~Halo() = default;
  virtual void fetch(const double* own, double* copies) const = 0;
  /// Combines each copy into its owner's value.
  virtual void push(const double* copies, double* own, Combine how) const = 0;
};

/// One rank's rows of a symmetric graph.
struct Rows {
  /// Each rank's first position, and then the total.
  std::span<const std::int64_t> starts;
  std::span<const std::int64_t> offsets;
  /// A row of this rank or, counting on from those, one of `ghosts`.
  std::span<const std::int32_t> columns;
  std::span<const double> weights;
  std::span<const Position> ghosts;
};

enum class Preconditioner {
  jacobi,
  multigrid,
  /// It interpolates each row from one other, so that the coarse matrices cannot fill up.
  lean_multigrid,
};

/// Conjugate gradients for a matrix with minus the weights beside its diagonal.
class Solver {
 public:
  struct Step {
    int iteration = 0;
    /// r.Br, for the preconditioner B. In a check, it is r.r / diagonal.
    double residual = 0;
    /// b.x
    double energy = 0;
  };
  using Stop = std::function<bool(const Step&)>;
  using Product = std::function<void(const double* x, double* y)>;

  virtual ~Solver() = default;

  /// PETSc's options have the last word.
  virtual void prepare(Preconditioner kind, std::span<const double> diagonal) = 0;
  /// Leaves the matrix to the preconditioner alone.
  virtual void multiply_by(Product product) = 0;
  /// From zero, until `stop` says so or the method breaks down. Returns the iterations.
  virtual int solve(const double* b, double* x, int max_iterations, const Stop& stop) = 0;
  /// The same, but it returns the smallest Ritz value of the preconditioned matrix, or 1 if it took no step.
  virtual double check(const double* b, double* x, int max_iterations, const Stop& stop) = 0;
  virtual void precondition(const double* r, double* z) = 0;

  /// PETSc's names of the method and the preconditioner.
  [[nodiscard]] virtual std::string description() const = 0;
  /// "cpu", or PETSc's name for vectors that are elsewhere.
  [[nodiscard]] virtual std::string device() const = 0;
};

class Library {
 public:
  virtual ~Library() = default;

  [[nodiscard]] virtual std::unique_ptr<Halo> halo(std::span<const std::int64_t> starts,
                                                   std::span<const Position> wanted) const = 0;
  /// A rank for each row, with even sums of the loads and a light cut. No rank may be without links.
  [[nodiscard]] virtual std::vector<int> partition(const Rows& rows, std::span<const double> loads) const = 0;
  [[nodiscard]] virtual std::unique_ptr<Solver> solver(const Rows& rows) const = 0;

  [[nodiscard]] virtual std::int64_t greatest_index() const = 0;
  /// The type that the options name, or nothing.
  [[nodiscard]] virtual std::string given_preconditioner() const = 0;
  [[nodiscard]] virtual std::vector<std::string> unused_options() const = 0;
};

struct Module {
  const char* version;
  /// Once, after MPI has started. `options` are words as on PETSc's command line.
  std::unique_ptr<Library> (*open)(const std::vector<std::string>& options);
};

}  // namespace syncbound::petsc

extern "C" __attribute__((visibility("default"))) const syncbound::petsc::Module* syncbound_petsc_module();
