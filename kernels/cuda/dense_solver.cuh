#pragma once

#include <cusolverDn.h>

#include "backend.hpp"
#include "cuda/context.cuh"

namespace syncbound::kernels::cuda {

/// Dense algebra by cuSOLVER, which is started when first needed. See Backend::factor_dense.
class DenseSolver {
 public:
  explicit DenseSolver(const Context& context) : context_(context) {}

  std::unique_ptr<DenseFactor> factor(std::int64_t order, Sparse<double> adjacency, const double* diagonal);

 private:
  void start();
  /// Asks `query` for the sizes of the workspaces, calls `routine` with them, and returns its info.
  template <class Query, class Routine>
  int call(const char* name, const Query& query, const Routine& routine);

  const Context& context_;
  Owned<cusolverDnHandle_t, cusolverDnDestroy> handle_;
  Owned<cusolverDnParams_t, cusolverDnDestroyParams> params_;
};

}  // namespace syncbound::kernels::cuda
