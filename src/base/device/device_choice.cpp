#include "base/device/device_choice.hpp"

#include <omp.h>

#include <algorithm>
#include <cmath>

#include "base/fail.hpp"
#include "base/resources.hpp"
#include "cpu/cpu_backend.hpp"

namespace syncbound {
namespace {

/// In seconds: twice what it takes to open and to close an H100.
constexpr double kWorthAGpu = 1;
/// The same once it is open: the launches of a few iterations, at an assumed 4 microseconds each.
constexpr double kWorthAnOpenGpu = 2e-3;
/// Over two cores. It is assumed for a small GPU, from its memory bandwidth. An H100 is several times faster.
constexpr double kGpuSpeedup = 20;

/// Assumed: the kernels wait for memory, whose bandwidth grows more slowly than the number of cores.
double speedup_over_two(int threads) {
  return std::sqrt((threads > 0 ? threads : omp_get_max_threads()) / 2.0);
}

}  // namespace

DeviceInfo describe_cpu() {
  using kernels::cpu::Isa;
  const Isa isa = kernels::cpu::best_isa();
  const char* const vectors =
      isa == Isa::avx512 ? "AVX-512" : (isa == Isa::avx2 ? "AVX2" : "128-bit vectors");
  return {.name = "cpu",
          .description = fmt::format("{}, {}", counted(omp_get_max_threads(), "thread"), vectors),
          .memory_bytes = static_cast<std::int64_t>(std::min(available_memory({}), 1e18))};
}

std::vector<DeviceInfo> list_devices() {
  std::vector<DeviceInfo> devices{describe_cpu()};
  const LoadedCuda& cuda = loaded_cuda();
  try {
    for (DeviceInfo& gpu : load_cuda_module().list_devices()) {
      gpu.description += ", with " + cuda.description;
      devices.push_back(std::move(gpu));
    }
  } catch (const Error& error) {
    DeviceInfo& none = devices.emplace_back(DeviceInfo{.name = "cuda", .obstacle = without_advice(error)});
    // On a login node there is no driver, and the user wants to know whether the rest is in place.
    if (cuda.module != nullptr) {
      none.obstacle += ". The rest is ready: " + cuda.description;
    } else if (none.obstacle != cuda.description) {
      none.obstacle += ". Also, " + cuda.description;
    }
  }
  return devices;
}

DeviceChoice::DeviceChoice(const Execution& execution, ModuleLoader load)
    : cpu_(kernels::cpu::make_backend()),
      load_(load != nullptr ? load : team_of(execution).load_gpus),
      team_(&team_of(execution)),
      host_speedup_(speedup_over_two(execution.threads)),
      allowed_(execution.device != "cpu") {
  if (!allowed_ || execution.device == "auto") return;
  gpu_ =
      require_gpu(execution.device, team_->local_rank, load_ != nullptr ? load_ : load_cuda_module).backend;
  required_ = true;
}

DeviceChoice::DeviceChoice(std::unique_ptr<kernels::Backend> gpu, bool required)
    : cpu_(kernels::cpu::make_backend()), gpu_(std::move(gpu)), required_(required) {}

void DeviceChoice::look_for_gpu() {
  // A machine without a driver has no GPU that its user would miss.
  if (load_ != nullptr || has_nvidia_driver()) {
    OpenGpu found = open_gpu("cuda", team_->local_rank, load_ != nullptr ? load_ : load_cuda_module);
    gpu_ = std::move(found.backend);
    if (!gpu_) {
      warning_ =
          fmt::format("this ran on the CPU, since no GPU can be used: {}; `device = cpu` spares the search",
                      found.info.obstacle);
    }
  }
  allowed_ = gpu_ != nullptr;
}

kernels::Backend& DeviceChoice::for_job(double cpu_seconds) {
  const double saved = cpu_seconds * (1 / host_speedup_ - 1 / kGpuSpeedup);
  if (allowed_ && !gpu_ && saved >= kWorthAGpu) look_for_gpu();
  return allowed_ && gpu_ && (required_ || saved >= kWorthAnOpenGpu) ? *gpu_ : *cpu_;
}

double DeviceChoice::seconds_for(double cpu_seconds) {
  return &for_job(cpu_seconds) == cpu_.get() ? cpu_seconds : cpu_seconds * host_speedup_ / kGpuSpeedup;
}

bool DeviceChoice::give_up_gpu(const Error& cause) {
  // One rank of a team cannot start again without the others.
  if (required_ || team_->size > 1) return false;
  // What was set up on it before may fail later, each in a job of its own.
  if (std::exchange(allowed_, false))
    warning_ = std::string("the CPU took over from the GPU: ") + cause.what();
  return true;
}

}  // namespace syncbound
