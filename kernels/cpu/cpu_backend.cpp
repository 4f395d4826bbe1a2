#include "cpu/cpu_backend.hpp"

#include <cstring>
#include <limits>
#include <numeric>

#include "cpu/memory.hpp"
#include "cpu/operation_loops.hpp"

namespace syncbound::kernels::cpu {
namespace {

constexpr std::array kWidths{kWideWidth, kNarrowWidth};

class CpuBackend final : public Backend {
 public:
  explicit CpuBackend(Isa isa) : isa_(isa), float_loops_(isa), double_loops_(isa) {}

  [[nodiscard]] const BackendTraits& traits() const override { return traits_; }
  std::int64_t free_memory() override { return std::numeric_limits<std::int64_t>::max(); }

  void* allocate(std::size_t bytes) override { return allocate_aligned(bytes); }
  void release(void* memory) noexcept override { release_aligned(memory); }
  void clear(void* memory, std::size_t bytes) override { std::memset(memory, 0, bytes); }
  void upload(void* memory, const void* host, std::size_t bytes) override {
    std::memcpy(memory, host, bytes);
  }
  void download(void* host, const void* memory, std::size_t bytes) override {
    std::memcpy(host, memory, bytes);
  }

  std::unique_ptr<SparsePlan> plan(std::int64_t /*rows*/, const std::int64_t* /*offsets*/,
                                   std::int64_t /*longest_row*/, int /*unknowns*/) override {
    return nullptr;
  }

  void run(Shape shape, const Operation<float>& operation) override { float_loops_.run(shape, operation); }
  void run(Shape shape, const Operation<double>& operation) override { double_loops_.run(shape, operation); }

  std::function<void()> record(const std::function<void()>& operations) override { return operations; }

  void weigh(const WeightBatch& batch) override {
    constexpr std::int64_t kChunk = 1024;
#pragma omp parallel for schedule(dynamic) if (batch.count > kChunk)
    for (std::int64_t begin = 0; begin < batch.count; begin += kChunk) {
      with_isa(isa_, [&](auto /*bytes*/) {
        const WeightBatch local = batch;
        for (std::int64_t index = begin; index < std::min(local.count, begin + kChunk); ++index) {
          if (local.table.coefficients != nullptr) {
            local.by_table(index);
          } else if (local.dim <= kMaxMixtureDim) {
            local.by_rules(index);
          } else {
            local.by_ensemble(index);
          }
        }
      });
    }
  }

  double total(std::int64_t count, const SampledShare& share) override {
    constexpr std::int64_t kChunk = 16384;
    const std::int64_t chunks = (count + kChunk - 1) / kChunk;
    std::vector<double> partial(chunks);
#pragma omp parallel for if (chunks > 1)
    for (std::int64_t chunk = 0; chunk < chunks; ++chunk) {
      double sum = 0;
      for (std::int64_t index = chunk * kChunk; index < std::min(count, (chunk + 1) * kChunk); ++index) {
        sum += share(index);
      }
      partial[chunk] = sum;
    }
    return std::accumulate(partial.begin(), partial.end(), 0.0);
  }

  std::unique_ptr<DenseFactor> factor_dense(std::int64_t /*order*/, const Sparse<double>& /*adjacency*/,
                                            const double* /*diagonal*/) override {
    return nullptr;
  }

 private:
  Isa isa_;
  BackendTraits traits_{.name = "cpu", .shares_host_memory = true, .widths = kWidths, .poll_interval = 1};
  OperationLoops<float> float_loops_;
  OperationLoops<double> double_loops_;
};

}  // namespace

std::unique_ptr<Backend> make_backend(Isa isa) { return std::make_unique<CpuBackend>(isa); }

}  // namespace syncbound::kernels::cpu
