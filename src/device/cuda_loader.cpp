#include "device/cuda_loader.hpp"

#include <dlfcn.h>
#include <fmt/core.h>

#include <filesystem>

#include "syncbound/error.hpp"

namespace syncbound {
namespace {

namespace fs = std::filesystem;

/// Found when the library is loaded, since a relative path would change its meaning with the working
/// directory.
const fs::path library_folder = [] {
  Dl_info info{};
  std::error_code error;
  const bool found = dladdr(&library_folder, &info) != 0 && info.dli_fname != nullptr;
  return found ? fs::weakly_canonical(info.dli_fname, error).parent_path() : fs::path();
}();

const kernels::CudaModule* open_module() {
  // The second place serves a program in bin/ that has the library linked into it.
  for (const char* relative :
       {"syncbound/libsyncbound_cuda.so", SYNCBOUND_BIN_TO_LIB "/syncbound/libsyncbound_cuda.so"}) {
    const fs::path path = library_folder / relative;
    std::error_code error;
    if (!fs::exists(path, error)) continue;
    // It is never unloaded: CUDA's own exit handlers live in it.
    void* const handle = dlopen(path.c_str(), RTLD_NOW | RTLD_LOCAL);
    void* const entry = handle != nullptr ? dlsym(handle, "syncbound_cuda_module") : nullptr;
    if (entry == nullptr)
      throw Error(Error::Kind::device, fmt::format("the CUDA module does not load: {}", dlerror()));
    const kernels::CudaModule* const module = reinterpret_cast<decltype(&syncbound_cuda_module)>(entry)();
    if (std::string_view(module->version) != version()) {
      throw Error(Error::Kind::device, fmt::format("{} is of version {}, and the library of {}",
                                                   path.string(), module->version, version()));
    }
    return module;
  }
  throw Error(Error::Kind::device, "this build has no CUDA module; build it again where nvcc is on the path");
}

}  // namespace

const kernels::CudaModule& load_cuda_module() {
  static const kernels::CudaModule* const module = open_module();
  return *module;
}

bool has_nvidia_driver() {
  static const bool present = dlopen("libcuda.so.1", RTLD_LAZY | RTLD_LOCAL) != nullptr;
  return present;
}

}  // namespace syncbound
