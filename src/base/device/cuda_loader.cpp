#include "base/device/cuda_loader.hpp"

#include <dlfcn.h>
#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "base/device/cuda_libraries.hpp"
#include "base/device/open_module.hpp"
#include "base/text.hpp"
#include "syncbound/error.hpp"

namespace syncbound {
namespace {

namespace fs = std::filesystem;

/// Found when the library is loaded, since a relative path would change its meaning with the working
/// directory.
const fs::path library_folder = [] {
  Dl_info info{};
  std::error_code error;
  if (dladdr(&library_folder, &info) == 0 || info.dli_fname == nullptr) return fs::path();
  // A program that holds the library's objects is named as it was called, which may be through the path.
  const bool is_program = std::string_view(info.dli_fname).find(".so") == std::string_view::npos;
  return fs::weakly_canonical(is_program ? "/proc/self/exe" : info.dli_fname, error).parent_path();
}();

/// The folder into which pip has installed this library, if it has.
fs::path wheel_folder() {
  std::error_code error;
  const fs::path package = library_folder.parent_path();
  return fs::exists(package / "__init__.py", error) ? package.parent_path() : fs::path();
}

struct ModuleFile {
  int cuda_major = 0;
  fs::path path;

  [[nodiscard]] int least_capability() const { return cuda_major >= 13 ? 75 : 70; }
  [[nodiscard]] auto gpus_served(const NvidiaDriver& driver) const {
    return std::ranges::count_if(driver.capabilities, [&](int own) { return own >= least_capability(); });
  }
};

/// The newest first.
std::vector<ModuleFile> find_modules() {
  std::vector<ModuleFile> modules;
  constexpr int kOldest = 12;
  constexpr int kNewest = 19;
  for (int major = kNewest; major >= kOldest; --major) {
    // The second place serves a program in bin/ that has the library linked into it.
    for (const char* folder : {"", SYNCBOUND_BIN_TO_LIB}) {
      const fs::path path = library_folder / folder / fmt::format("syncbound/libsyncbound_cuda{}.so", major);
      std::error_code error;
      if (!fs::exists(path, error)) continue;
      modules.push_back({major, path.lexically_normal()});
      break;
    }
  }
  return modules;
}

/// Why a module cannot run on this driver or its GPUs. Empty if it can.
std::string conflict(const ModuleFile& module, const NvidiaDriver& driver) {
  if (driver.cuda_version > 0 && driver.cuda_version < 1000 * module.cuda_major) {
    const std::map<int, const char*> releases{{12, "release 525"}, {13, "release 580"}};
    return fmt::format(
        "the NVIDIA driver is too old: it runs up to CUDA {}.{}, and this build needs CUDA {}. Have it "
        "updated "
        "to {} or later{}",
        driver.cuda_version / 1000, driver.cuda_version % 1000 / 10, module.cuda_major,
        releases.contains(module.cuda_major) ? releases.at(module.cuda_major) : "that version",
        driver.cuda_version >= 12000 ? ", or use the portable packages, which also serve CUDA 12" : "");
  }
  if (driver.capabilities.empty() || module.gpus_served(driver) > 0) return {};
  const int best = std::ranges::max(driver.capabilities);
  return fmt::format("the GPU has compute capability {:.1f}, and a build for CUDA {} needs {:.1f}{}",
                     best / 10.0, module.cuda_major, module.least_capability() / 10.0,
                     best >= 70 ? ". Use the portable packages, or build with CUDA 12" : "");
}

std::string describe_missing(const std::vector<ModuleFile>& modules, std::string fault) {
  std::vector<int> majors(modules.size());
  std::ranges::transform(modules, majors.rbegin(), &ModuleFile::cuda_major);
  const char* const named = std::getenv("SYNCBOUND_CUDA_PATH");
  const bool is_named = !split_folders(named).empty();
  if (fault.empty()) {
    fault = fmt::format("NVIDIA's libraries cuSOLVER and cuSPARSE for CUDA {} are not found{}",
                        fmt::join(majors, " or "), is_named ? " in " + literal(named) : "");
  }
  if (is_named) return fault + ". Set SYNCBOUND_CUDA_PATH to the folder of one whole toolkit, or unset it";
  return fmt::format("{}. {} a toolkit's nvcc on the path, or set SYNCBOUND_CUDA_PATH to its folder", fault,
                     wheel_folder().empty()
                         ? "Put"
                         : fmt::format("Run pip install 'syncbound[cuda{}]', put", std::ranges::min(majors)));
}

LoadedCuda load_cuda(const NvidiaDriver& driver) {
  std::vector<ModuleFile> modules = find_modules();
  if (modules.empty()) {
    return {
        .description =
            "this build has no CUDA module. Use the portable packages, or build where nvcc is on the path"};
  }
  // What stops the oldest module stops them all.
  if (std::string cause = conflict(modules.back(), driver); !cause.empty())
    return {.description = std::move(cause)};
  std::erase_if(modules, [&](const ModuleFile& module) { return !conflict(module, driver).empty(); });
  if (modules.back().gpus_served(driver) > modules.front().gpus_served(driver)) std::ranges::reverse(modules);

  std::string first_fault;
  for (const Folders& installation : cuda_installations(wheel_folder())) {
    for (const ModuleFile& file : modules) {
      CudaLibraries libraries = load_cuda_libraries(installation, file.cuda_major);
      const kernels::CudaModule* const module =
          libraries.handles.empty()
              ? nullptr
              : open_module<kernels::CudaModule>(file.path, "syncbound_cuda_module", "CUDA", libraries.fault);
      if (module != nullptr) {
        // NOLINTNEXTLINE(bugprone-unused-return-value): they stay loaded as long as the process runs.
        for (LoadedLibrary& library : libraries.handles) static_cast<void>(library.release());
        return {
            module, libraries.path,
            fmt::format("CUDA {} from {}", file.cuda_major, literal(libraries.path.parent_path().string()))};
      }
      if (first_fault.empty()) first_fault = libraries.fault;
    }
  }
  return {.description = describe_missing(modules, first_fault)};
}

}  // namespace

const LoadedCuda& loaded_cuda() {
  static const LoadedCuda cuda = load_cuda(ask_nvidia_driver());
  return cuda;
}

const kernels::CudaModule& load_cuda_module() {
  if (const NvidiaDriver driver = ask_nvidia_driver(); !driver.obstacle.empty())
    throw Error(Error::Kind::device, driver.obstacle);
  const LoadedCuda& cuda = loaded_cuda();
  if (cuda.module == nullptr) throw Error(Error::Kind::device, cuda.description);
  return *cuda.module;
}

}  // namespace syncbound
