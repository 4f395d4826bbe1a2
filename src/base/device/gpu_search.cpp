#include "base/device/gpu_search.hpp"

#include <algorithm>
#include <utility>

#include "base/fail.hpp"

namespace syncbound {
namespace {

OpenGpu none_because(std::string obstacle) { return {.info = {.obstacle = std::move(obstacle)}}; }

/// The GPUs in the order of trying. The unusable come last, so that they take no rank's turn.
std::vector<int> in_turn(const std::vector<DeviceInfo>& gpus, int local_rank) {
  std::vector<int> order;
  for (const bool usable : {true, false}) {
    for (int index = 0; index < std::ssize(gpus); ++index) {
      if (gpus[index].obstacle.empty() == usable) order.push_back(index);
    }
    if (usable && !order.empty()) std::ranges::rotate(order, order.begin() + local_rank % std::ssize(order));
  }
  return order;
}

OpenGpu open_roomiest(const kernels::CudaModule& module, const std::vector<DeviceInfo>& gpus,
                      const std::vector<int>& order) {
  OpenGpu best;
  std::int64_t most_free = -1;
  std::string obstacles;
  for (const int index : order) {
    const DeviceInfo& info = gpus[index];
    std::string obstacle = info.obstacle;
    try {
      if (obstacle.empty()) {
        OpenGpu gpu{module.open(index), index, info};
        const std::int64_t free = gpu.backend->free_memory();
        if (free >= info.memory_bytes / 2) return gpu;
        if (free > most_free) best = std::move(gpu);
        most_free = std::max(most_free, free);
        continue;
      }
    } catch (const Error& error) {
      obstacle = without_advice(error);
    }
    if (!obstacles.empty()) obstacles += "; ";
    obstacles += order.size() > 1 ? fmt::format("for {}, {}", info.name, obstacle) : obstacle;
  }
  return best.backend ? std::move(best) : none_because(obstacles);
}

}  // namespace

std::string without_advice(const Error& error) {
  const std::string_view message = error.what();
  return std::string(message.ends_with("`device = cpu`") ? message.substr(0, message.rfind(';')) : message);
}

OpenGpu open_gpu(std::string_view name, int local_rank, ModuleLoader load) {
  const auto index = name.starts_with("cuda:") ? canonical_integer(name.substr(5)) : std::nullopt;
  if (name != "cuda" && !index)
    fail_input("`device` is {}; it must be auto, cpu, cuda or cuda:K", quote(name));
  try {
    const kernels::CudaModule& module = load();
    const std::vector<DeviceInfo> gpus = module.list_devices();
    if (!index) return open_roomiest(module, gpus, in_turn(gpus, local_rank));
    if (std::cmp_greater_equal(*index, gpus.size())) {
      const std::string visible = describe_visible_devices();
      const std::string count = counted(std::ssize(gpus), "GPU");
      return none_because(visible.empty()
                              ? "this machine has " + count
                              : fmt::format("{}, so this process has {}, numbered from 0", visible, count));
    }
    return open_roomiest(module, gpus, {static_cast<int>(*index)});
  } catch (const Error& error) {
    return none_because(without_advice(error));
  }
}

OpenGpu require_gpu(std::string_view name, int local_rank, ModuleLoader load) {
  OpenGpu gpu = open_gpu(name, local_rank, load);
  if (!gpu.backend) {
    throw Error(Error::Kind::device,
                fmt::format("cannot run on {}: {}; use `device = cpu`", name, gpu.info.obstacle));
  }
  return gpu;
}

}  // namespace syncbound
