// CHOLMOD and MUMPS behind C functions, for bench/peers/solvers.py. It is never part of the library:
// CHOLMOD's supernodal module is under the GPL. Both take the lower triangle of a positive definite matrix.
#include <cholmod.h>
#include <dmumps_c.h>

#include <algorithm>
#include <chrono>
#include <cstdint>

#include <vector>

#define EXPORTED extern "C" __attribute__((visibility("default")))

namespace {

cholmod_common common;
cholmod_factor* factor = nullptr;

double now() {
  return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

}  // namespace

/// With `dissect`, METIS orders the matrix; otherwise AMD. Returns 0 on success.
EXPORTED int factor_by_cholmod(std::int64_t order, std::int64_t* offsets, std::int64_t* rows, double* values,
                               int dissect) {
  cholmod_l_start(&common);
  common.nmethods = 1;
  common.method[0].ordering = dissect != 0 ? CHOLMOD_METIS : CHOLMOD_AMD;
  const auto size = static_cast<std::size_t>(order);
  cholmod_sparse matrix{size,
                        size,
                        static_cast<std::size_t>(offsets[order]),
                        offsets,
                        rows,
                        nullptr,
                        values,
                        nullptr,
                        -1,
                        CHOLMOD_LONG,
                        CHOLMOD_REAL,
                        CHOLMOD_DOUBLE,
                        1,
                        1};
  factor = cholmod_l_analyze(&matrix, &common);
  return factor != nullptr && cholmod_l_factorize(&matrix, factor, &common) != 0 ? common.status : 1;
}

/// Replaces column-major right-hand sides by their solutions.
EXPORTED void solve_by_cholmod(std::int64_t count, double* values) {
  const auto columns = static_cast<std::size_t>(count);
  cholmod_dense given{factor->n, columns, factor->n * columns, factor->n,
                      values,    nullptr, CHOLMOD_REAL,        CHOLMOD_DOUBLE};
  cholmod_dense* solved = cholmod_l_solve(CHOLMOD_A, factor, &given, &common);
  std::copy_n(static_cast<double*>(solved->x), given.nzmax, values);
  cholmod_l_free_dense(&solved, &common);
}

/// Factorises, then finds `wanted` diagonal entries of the inverse that are consecutive in the pivot order,
/// as they would be in a full run. Indices count from 1. Returns the seconds of the second step, or a
/// negative error code.
EXPORTED double invert_by_mumps(int order, std::int64_t entries, int* rows, int* columns, double* values,
                                int wanted) {
  DMUMPS_STRUC_C solver{};
  const auto run = [&](int job) {
    solver.job = job;
    dmumps_c(&solver);
    return solver.infog[0] >= 0;
  };
  const auto control = [&](int number) -> int& { return solver.icntl[number - 1]; };
  constexpr int kUseCommWorld = -987654;
  solver.comm_fortran = kUseCommWorld;
  solver.par = solver.sym = 1;
  run(-1);
  control(1) = control(2) = control(3) = control(4) = 0;
  constexpr int kMinimumDegree = 0;
  control(7) = kMinimumDegree;
  solver.n = order;
  solver.nnz = entries;
  solver.irn = rows;
  solver.jcn = columns;
  solver.a = values;
  if (!run(4)) return solver.infog[0];

  std::vector<int> offsets{1};
  std::vector<int> indices;
  for (int node = 0; node < order; ++node) {
    const int rank = solver.sym_perm[node] - 1 - (order - wanted) / 2;
    if (rank >= 0 && rank < wanted) indices.push_back(node + 1);
    offsets.push_back(1 + static_cast<int>(indices.size()));
  }
  std::vector<double> results(indices.size());
  control(30) = 1;
  control(27) = 256;
  solver.nrhs = solver.lrhs = order;
  solver.nz_rhs = static_cast<int>(indices.size());
  solver.irhs_ptr = offsets.data();
  solver.irhs_sparse = indices.data();
  solver.rhs_sparse = results.data();
  const double start = now();
  return run(3) ? now() - start : solver.infog[0];
}
