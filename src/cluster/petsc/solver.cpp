#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "cluster/petsc/objects.hpp"

namespace syncbound::petsc {
namespace {

using Vector = Owned<Vec, VecDestroy>;
using Method = Owned<KSP, KSPDestroy>;

/// docs/cluster.md has the measurements behind these. The sweep up mirrors the sweep down, which keeps the
/// cycle symmetric.
constexpr std::array<std::array<const char*, 2>, 6> kMultigridDefaults{
    {{"-pc_hypre_boomeramg_coarsen_type", "HMIS"},
     {"-pc_hypre_boomeramg_interp_type", "ext+i"},
     {"-pc_hypre_boomeramg_strong_threshold", "0.25"},
     {"-pc_hypre_boomeramg_no_CF", "1"},
     {"-pc_hypre_boomeramg_relax_type_down", "l1-Gauss-Seidel"},
     {"-pc_hypre_boomeramg_relax_type_up", "backward-l1-Gauss-Seidel"}}};

class KrylovSolver final : public Solver {
 public:
  explicit KrylovSolver(const Rows& rows) : count_(static_cast<PetscInt>(rows.offsets.size() - 1)) {
    call(MatCreate(PETSC_COMM_WORLD, matrix_.anew()));
    call(MatSetSizes(matrix_, count_, count_, PETSC_DETERMINE, PETSC_DETERMINE));
    call(MatSetType(matrix_, MATAIJ));
    call(MatSetFromOptions(matrix_));
    fill(rows);
    call(MatCreateVecs(matrix_, x_.anew(), b_.anew()));
  }

  void prepare(Preconditioner kind, std::span<const double> diagonal) override {
    call(KSPCreate(PETSC_COMM_WORLD, method_.anew()));
    call(VecDuplicate(b_, diagonal_.anew()));
    copy_in(diagonal.data(), diagonal_);
    call(MatDiagonalSet(matrix_, diagonal_, INSERT_VALUES));
    call(KSPSetOperators(method_, matrix_, matrix_));
    call(KSPSetType(method_, KSPCG));
    call(KSPGetPC(method_, &preconditioner_));
    call(PCSetType(preconditioner_, kind == Preconditioner::jacobi ? PCJACOBI : PCHYPRE));
    call(PCSetFromOptions(preconditioner_));
    if (type_of(preconditioner_) == PCHYPRE) {
      for (const auto& [name, value] : kMultigridDefaults) set_default(name, value);
      set_default("-pc_hypre_boomeramg_P_max", kind == Preconditioner::lean_multigrid ? "1" : "4");
    }
    call(KSPSetFromOptions(method_));
    call(KSPSetInitialGuessNonzero(method_, PETSC_FALSE));
    call(KSPSetNormType(method_, KSP_NORM_NATURAL));
    call(KSPSetUp(method_));
  }

  void multiply_by(Product product) override {
    product_ = std::move(product);
    call(MatCreateShell(PETSC_COMM_WORLD, count_, count_, PETSC_DETERMINE, PETSC_DETERMINE, this,
                        shell_.anew()));
    call(MatShellSetVecType(shell_, type_of<Vec>(x_).c_str()));
    call(MatShellSetOperation(shell_, MATOP_MULT, reinterpret_cast<void (*)()>(&multiply)));
    call(KSPSetOperators(method_, shell_, matrix_));
  }

  int solve(const double* b, double* x, int max_iterations, const Stop& stop) override {
    return run(method_, b, x, max_iterations, [&](int iteration, double norm) {
      Vec solution = nullptr;
      call(KSPBuildSolution(method_, nullptr, &solution));
      return stop({iteration, norm * norm, dot(b_, solution)});
    });
  }

  double check(const double* b, double* x, int max_iterations, const Stop& stop) override {
    // Whatever method the options name, only this one gives the Ritz values and the residual of its
    // recurrence.
    Method plain;
    call(KSPCreate(PETSC_COMM_WORLD, plain.anew()));
    call(KSPSetPC(plain, preconditioner_));
    call(KSPSetType(plain, KSPCG));
    call(KSPSetNormType(plain, KSP_NORM_UNPRECONDITIONED));
    call(KSPSetComputeSingularValues(plain, PETSC_TRUE));
    Vector copy;
    Vector scaled;
    call(VecDuplicate(b_, copy.anew()));
    call(VecDuplicate(b_, scaled.anew()));
    const int iterations = run(plain, b, x, max_iterations, [&](int iteration, double /*norm*/) {
      Vec residual = nullptr;
      call(KSPBuildResidual(plain, scaled, copy, &residual));
      call(VecPointwiseDivide(scaled, residual, diagonal_));
      return stop({iteration, dot(residual, scaled), dot(b_, x_)});
    });
    double largest = 1;
    double smallest = 1;
    if (iterations > 0 && has_stopped_) call(KSPComputeExtremeSingularValues(plain, &largest, &smallest));
    return smallest;
  }

  void precondition(const double* r, double* z) override {
    copy_in(r, b_);
    call(PCApply(preconditioner_, b_, x_));
    copy_out(x_, z);
  }

  [[nodiscard]] std::string description() const override {
    const char* name = nullptr;
    call(PCGetType(preconditioner_, &name));
    if (type_of(preconditioner_) == PCHYPRE) call(PCHYPREGetType(preconditioner_, &name));
    return type_of<KSP>(method_) + " with " + name;
  }

  [[nodiscard]] std::string device() const override {
    const std::string type = type_of<Vec>(x_);
    if (type == VECSEQ || type == VECMPI) return "cpu";
    return type.substr(type.starts_with(VECSEQ) || type.starts_with(VECMPI) ? 3 : 0);
  }

 private:
  using Test = std::function<bool(int iteration, double norm)>;

  template <class Object>
  static std::string type_of(Object object) {
    const char* type = nullptr;
    call(PetscObjectGetType(reinterpret_cast<PetscObject>(object), &type));
    return type;
  }

  static double dot(Vec a, Vec b) {
    double product = 0;
    call(VecDot(a, b, &product));
    return product;
  }

  void copy_in(const double* values, Vec vector) const {
    double* array = nullptr;
    call(VecGetArrayWrite(vector, &array));
    std::copy_n(values, count_, array);
    call(VecRestoreArrayWrite(vector, &array));
  }

  void copy_out(Vec vector, double* values) const {
    const double* array = nullptr;
    call(VecGetArrayRead(vector, &array));
    std::copy_n(array, count_, values);
    call(VecRestoreArrayRead(vector, &array));
  }

  void fill(const Rows& rows) {
    std::vector<PetscInt> inside(count_, 1);
    std::vector<PetscInt> outside(count_, 0);
    for (PetscInt row = 0; row < count_; ++row) {
      for (std::int64_t entry = rows.offsets[row]; entry < rows.offsets[row + 1]; ++entry)
        ++(rows.columns[entry] < count_ ? inside : outside)[row];
    }
    call(MatXAIJSetPreallocation(matrix_, 1, inside.data(), outside.data(), nullptr, nullptr));
    call(MatSetOption(matrix_, MAT_NO_OFF_PROC_ENTRIES, PETSC_TRUE));
    const Positions positions(rows);
    std::vector<std::pair<PetscInt, double>> entries;
    std::vector<PetscInt> columns;
    std::vector<double> values;
    for (PetscInt row = 0; row < count_; ++row) {
      const PetscInt own = positions(row);
      entries.assign(1, {own, 1});
      for (std::int64_t entry = rows.offsets[row]; entry < rows.offsets[row + 1]; ++entry)
        entries.emplace_back(positions(rows.columns[entry]), -rows.weights[entry]);
      // In any other order, a hub's row would take the square of its length.
      std::ranges::sort(entries);
      columns.resize(entries.size());
      values.resize(entries.size());
      for (std::size_t k = 0; k < entries.size(); ++k) std::tie(columns[k], values[k]) = entries[k];
      call(MatSetValues(matrix_, 1, &own, static_cast<PetscInt>(columns.size()), columns.data(),
                        values.data(), INSERT_VALUES));
    }
    call(MatAssemblyBegin(matrix_, MAT_FINAL_ASSEMBLY));
    call(MatAssemblyEnd(matrix_, MAT_FINAL_ASSEMBLY));
    call(MatSetOption(matrix_, MAT_SPD, PETSC_TRUE));
  }

  int run(KSP method, const double* b, double* x, int max_iterations, Test test) {
    test_ = std::move(test);
    has_stopped_ = false;
    call(KSPSetConvergenceTest(method, &judge, this, nullptr));
    call(KSPSetTolerances(method, 0, 0, PETSC_MAX_REAL, max_iterations));
    copy_in(b, b_);
    const PetscErrorCode code = KSPSolve(method, b_, x_);
    test_ = nullptr;
    if (thrown_) std::rethrow_exception(std::exchange(thrown_, {}));
    call(code);
    copy_out(x_, x);
    PetscInt iterations = 0;
    call(KSPGetIterationNumber(method, &iterations));
    return static_cast<int>(iterations);
  }

  /// No exception may pass through PETSc.
  template <class Action>
  PetscErrorCode guarded(const Action& action) noexcept {
    try {
      action();
      return 0;
    } catch (...) {
      thrown_ = std::current_exception();
      return PETSC_ERR_LIB;
    }
  }

  static PetscErrorCode judge(KSP /*method*/, PetscInt iteration, PetscReal norm, KSPConvergedReason* reason,
                              void* context) {
    auto& self = *static_cast<KrylovSolver*>(context);
    return self.guarded([&] {
      self.has_stopped_ = std::isfinite(norm) && self.test_(static_cast<int>(iteration), norm);
      *reason = self.has_stopped_ ? KSP_CONVERGED_ATOL
                                  : (std::isfinite(norm) ? KSP_CONVERGED_ITERATING : KSP_DIVERGED_NANORINF);
    });
  }

  static PetscErrorCode multiply(Mat shell, Vec x, Vec y) {
    KrylovSolver* self = nullptr;
    if (const PetscErrorCode code = MatShellGetContext(shell, static_cast<void*>(&self)); code != 0)
      return code;
    return self->guarded([&] {
      const double* in = nullptr;
      double* out = nullptr;
      call(VecGetArrayRead(x, &in));
      call(VecGetArrayWrite(y, &out));
      self->product_(in, out);
      call(VecRestoreArrayWrite(y, &out));
      call(VecRestoreArrayRead(x, &in));
    });
  }

  PetscInt count_;
  Owned<Mat, MatDestroy> matrix_;
  Owned<Mat, MatDestroy> shell_;
  Vector b_;
  Vector x_;
  Vector diagonal_;
  Method method_;
  /// It belongs to the method.
  PC preconditioner_ = nullptr;
  Product product_;
  Test test_;
  bool has_stopped_ = false;
  std::exception_ptr thrown_;
};

}  // namespace

std::unique_ptr<Solver> make_solver(const Rows& rows) { return std::make_unique<KrylovSolver>(rows); }

void check_solver_options() {
  Owned<Mat, MatDestroy> matrix;
  call(MatCreate(PETSC_COMM_WORLD, matrix.anew()));
  call(MatSetSizes(matrix, 1, 1, PETSC_DETERMINE, PETSC_DETERMINE));
  call(MatSetFromOptions(matrix));
  Method method;
  call(KSPCreate(PETSC_COMM_WORLD, method.anew()));
  call(KSPSetOperators(method, matrix, matrix));
  call(KSPSetType(method, KSPCG));
  PC preconditioner = nullptr;
  call(KSPGetPC(method, &preconditioner));
  call(PCSetType(preconditioner, PCJACOBI));
  call(KSPSetFromOptions(method));
}

}  // namespace syncbound::petsc
