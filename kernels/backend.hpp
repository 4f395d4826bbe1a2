#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <variant>

#include "common/block_ops.hpp"
#include "common/column_ops.hpp"
#include "common/row_ops.hpp"
#include "common/weyl.hpp"
#include "syncbound/error.hpp"

// The contract between algorithms and hardware. Algorithms own no loops over vectors and back ends own no
// algorithms. Every pointer in an operation is to the back end's memory, which the host must not touch.
// MultiVectors start at multiples of 16 bytes. Calls take effect in order; only those that return data wait.
namespace syncbound::kernels {

/// result = x' y: width by width, row-major, added up in double.
template <class T>
struct Gram {
  const T* x;
  const T* y;
  T* result;
};

template <class T>
using Operation =
    std::variant<Apply<T>, Smooth<T>, FirstResidual<T>, Energy<T>, EdgeSquares<T>, Transfer<T>, EdgeNoise<T>,
                 NodeNoise<T>, Impulses<T>, ScaleRows<T>, AddScaled<T>, Dots<T>, Shift<T>, Turn<T>,
                 Advance<T>, Mix<T>, DenseApply<T>, RowSquares<T>, DiagonalSamples<T>, Gram<T>, ChooseTurn<T>,
                 ChooseStep<T>, Judge, BlockProduct<T>, BlockNoise<T>>;

/// The square of the share that sampling contributes to an estimate known + squares * scale.
struct SampledShare {
  const double* known;
  const double* squares;
  double scale;

  SYNCBOUND_BODY double operator()(std::int64_t index) const {
    const double sampled = squares[index] * scale;
    const double share = sampled > 0 ? sampled / (known[index] + sampled) : 0;
    return share * share;
  }
};

/// W = C^-1 for the Cholesky factor C of a dense matrix, kept on the device.
class DenseFactor {
 public:
  /// In place of a pair's second column: zeros, or the mean of all columns.
  static constexpr std::int32_t kZero = -1;
  static constexpr std::int32_t kMean = -2;

  virtual ~DenseFactor() = default;
  /// distances[k] = |column ends[2k] - column ends[2k + 1]|^2. Both arrays are on the host.
  virtual void squared_distances(std::span<const std::int32_t> ends, std::span<double> distances) = 0;
};

struct BackendTraits {
  /// "cpu" or "cuda:K".
  std::string name;
  /// Whether operations can read host arrays in place.
  bool shares_host_memory = false;
  /// The multivector widths that it supports, widest first. The last is kNarrowWidth.
  std::span<const int> widths;
  /// How many iterations should pass between two looks at the convergence flags.
  int poll_interval = 1;
};

/// A GPU has failed or is too small, so the CPU may yet do the job. Other errors would meet the CPU too.
class DeviceFailure : public Error {
 public:
  using Error::Error;
};

/// Failures are thrown as DeviceFailure, or as std::bad_alloc for the host's memory.
class Backend {
 public:
  virtual ~Backend() = default;

  [[nodiscard]] virtual const BackendTraits& traits() const = 0;
  /// Bytes that can still be allocated, or the largest value where the host's own limit applies.
  [[nodiscard]] virtual std::int64_t free_memory() = 0;

  virtual void* allocate(std::size_t bytes) = 0;
  virtual void release(void* memory) noexcept = 0;
  virtual void clear(void* memory, std::size_t bytes) = 0;
  virtual void upload(void* memory, const void* host, std::size_t bytes) = 0;
  virtual void download(void* host, const void* memory, std::size_t bytes) = 0;

  /// What Sparse::plan must point to, for a matrix with these offsets and so many unknowns at a node.
  virtual std::unique_ptr<SparsePlan> plan(std::int64_t rows, const std::int64_t* offsets,
                                           std::int64_t longest_row, int unknowns) = 0;

  virtual void run(Shape shape, const Operation<float>& operation) = 0;
  virtual void run(Shape shape, const Operation<double>& operation) = 0;
  /// A function with the effect of `operations`, which may be cheaper to call many times. They must be calls
  /// of `run` alone, the same every time.
  [[nodiscard]] virtual std::function<void()> record(const std::function<void()>& operations) = 0;
  virtual void weigh(const WeightBatch& batch) = 0;
  /// The sum of `share` over the indices below `count`.
  virtual double total(std::int64_t count, const SampledShare& share) = 0;

  /// Factorises diag(diagonal) - adjacency. Null if it is not positive definite as computed, if the device's
  /// library is too old, and on the CPU, which has a more accurate way.
  virtual std::unique_ptr<DenseFactor> factor_dense(std::int64_t order, const Sparse<double>& adjacency,
                                                    const double* diagonal) = 0;
};

}  // namespace syncbound::kernels
