#pragma once

#include <cstdint>
#include <thread>

#include "base/device/gpu_search.hpp"

namespace syncbound {

/// Opens and closes, on a thread of its own, the GPU that a graph in a file of this size is likely to need.
/// CUDA's libraries and the device's context then stay loaded. The thread is joined when the result is
/// destroyed. It reports nothing: the job meets any failure again.
[[nodiscard]] std::jthread warm_up_gpu(const Execution& execution, std::uintmax_t file_bytes,
                                       ModuleLoader load = nullptr);

}  // namespace syncbound
