#pragma once

#include <petscksp.h>

#include <exception>
#include <type_traits>

#include "cluster/petsc/module.hpp"

namespace syncbound::petsc {

static_assert(std::is_same_v<PetscScalar, double>,
              "PETSc must be built for real numbers in double precision");

/// Throws PETSc's message, unless the code is 0.
void call(PetscErrorCode code);

/// Whether objects must be left as they are. Destroying one waits for all ranks, and after a failure the
/// others may never come.
bool is_abandoned();

template <class Object, PetscErrorCode (*Destroy)(Object*)>
class Owned {
 public:
  Owned() = default;
  Owned(const Owned&) = delete;
  Owned& operator=(const Owned&) = delete;
  ~Owned() { reset(); }

  operator Object() const { return object_; }
  /// For the function that makes a new one.
  Object* anew() {
    reset();
    return &object_;
  }

 private:
  void reset() {
    if (object_ != nullptr && !is_abandoned()) static_cast<void>(Destroy(&object_));
  }

  Object object_ = nullptr;
};

/// Turns the columns of Rows into positions.
class Positions {
 public:
  explicit Positions(const Rows& rows)
      : ghosts_(rows.ghosts), count_(static_cast<PetscInt>(rows.offsets.size() - 1)) {
    int rank = 0;
    MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
    first_ = static_cast<PetscInt>(rows.starts[rank]);
  }

  /// This rank's rows.
  [[nodiscard]] PetscInt count() const { return count_; }
  PetscInt operator()(PetscInt column) const {
    return column < count_ ? first_ + column : static_cast<PetscInt>(ghosts_[column - count_]);
  }

 private:
  std::span<const Position> ghosts_;
  PetscInt count_;
  PetscInt first_ = 0;
};

/// Sets an option that the user has not.
void set_default(const char* name, const char* value);

std::unique_ptr<Solver> make_solver(const Rows& rows);
/// Throws if the options name a matrix, a method or a preconditioner that this PETSc does not have.
void check_solver_options();

}  // namespace syncbound::petsc
