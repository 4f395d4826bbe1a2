#include "cuda/dense_solver.cuh"
#include "cuda/operation_runner.cuh"
#include "cuda/primitives.cuh"
#include "cuda_module.hpp"

namespace syncbound::kernels::cuda {
namespace {

__global__ void weigh_by_rules(WeightBatch batch) {
  for (std::int64_t index = thread_index(); index < batch.count; index += thread_count())
    batch.by_rules(index);
}

__global__ void weigh_by_table(WeightBatch batch) {
  for (std::int64_t index = thread_index(); index < batch.count; index += thread_count())
    batch.by_table(index);
}

/// Its own kernel, so that its per-thread arrays are not reserved for the common case.
__global__ void weigh_by_ensemble(WeightBatch batch) {
  for (std::int64_t index = thread_index(); index < batch.count; index += thread_count())
    batch.by_ensemble(index);
}

std::string name_of(int device) { return std::string(kDeviceKind) + ":" + std::to_string(device); }

class CudaBackend final : public Backend {
 public:
  explicit CudaBackend(int device)
      : traits_{.name = name_of(device), .shares_host_memory = false, .widths = kWidths, .poll_interval = 2},
        context_(device),
        runner_(context_),
        dense_(context_) {}

  [[nodiscard]] const BackendTraits& traits() const override { return traits_; }

  std::int64_t free_memory() override { return active().pool().free_bytes(); }

  void* allocate(std::size_t bytes) override { return active().allocate<char>(bytes).release(); }
  void release(void* memory) noexcept override { context_.pool().release(memory); }
  void clear(void* memory, std::size_t bytes) override { active().clear(memory, bytes); }
  void upload(void* memory, const void* host, std::size_t bytes) override {
    active().upload(memory, host, bytes);
  }
  void download(void* host, const void* memory, std::size_t bytes) override {
    active().download(host, memory, bytes);
  }

  std::unique_ptr<SparsePlan> plan(std::int64_t rows, const std::int64_t* offsets, std::int64_t longest_row,
                                   int unknowns) override {
    return std::make_unique<MatrixPlan>(active(), rows, offsets, longest_row, unknowns);
  }

  void run(Shape shape, const Operation<float>& operation) override {
    context_.activate();
    runner_.run(shape, operation);
  }
  void run(Shape shape, const Operation<double>& operation) override {
    context_.activate();
    runner_.run(shape, operation);
  }

  std::function<void()> record(const std::function<void()>& operations) override {
    return active().capture(operations);
  }

  void weigh(const WeightBatch& batch) override {
    const auto integrate = batch.dim <= kMaxMixtureDim ? weigh_by_rules : weigh_by_ensemble;
    active().run(batch.table.coefficients != nullptr ? weigh_by_table : integrate,
                 Context::blocks_for(batch.count), batch);
  }

  double total(std::int64_t count, const SampledShare& share) override {
    return cuda::total(active(), count, share);
  }

  std::unique_ptr<DenseFactor> factor_dense(std::int64_t order, const Sparse<double>& adjacency,
                                            const double* diagonal) override {
    context_.activate();
    return dense_.factor(order, adjacency, diagonal);
  }

 private:
  [[nodiscard]] const Context& active() const {
    context_.activate();
    return context_;
  }

  BackendTraits traits_;
  Context context_;
  OperationRunner runner_;
  DenseSolver dense_;
};

DeviceInfo describe(int device) {
  cudaDeviceProp properties{};
  check(cudaGetDeviceProperties(&properties, device), "cudaGetDeviceProperties");
  const auto spell = [](int tenths) {
    return std::to_string(tenths / 10) + "." + std::to_string(tenths % 10);
  };
  const int capability = 10 * properties.major + properties.minor;
  DeviceInfo info{.name = name_of(device),
                  .description = std::string(properties.name) + ", compute capability " + spell(capability)};
  info.memory_bytes = static_cast<std::int64_t>(properties.totalGlobalMem);
  // The clock is in kilohertz, the bus in bits, and memory transfers twice in a cycle.
  info.peak_bytes_per_second =
      2e3 * device_attribute(cudaDevAttrMemoryClockRate, device) * properties.memoryBusWidth / 8;
  if (capability < kLeastCapability) {
    info.obstacle = "its compute capability is " + spell(capability) + ", and this build needs " +
                    spell(kLeastCapability);
  }
  return info;
}

std::vector<DeviceInfo> list_devices() {
  int count = 0;
  check(cudaGetDeviceCount(&count), "cudaGetDeviceCount");
  if (count == 0) throw Error(Error::Kind::device, "the driver sees no GPU");
  std::vector<DeviceInfo> devices;
  devices.reserve(count);
  for (int device = 0; device < count; ++device) devices.push_back(describe(device));
  return devices;
}

std::unique_ptr<Backend> open(int device) {
  try {
    return std::make_unique<CudaBackend>(device);
  } catch (const DeviceFailure& failure) {
    if (failure.kind() != Error::Kind::memory) throw;
    throw DeviceFailure(Error::Kind::memory,
                        "the GPU is busy: other processes have taken its memory. nvidia-smi lists them. Wait "
                        "for them, or choose another GPU; or use `device = cpu`");
  }
}

constexpr CudaModule kModule{SYNCBOUND_VERSION, list_devices, open};

}  // namespace
}  // namespace syncbound::kernels::cuda

const syncbound::kernels::CudaModule* syncbound_cuda_module() { return &syncbound::kernels::cuda::kModule; }
