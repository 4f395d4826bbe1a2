#include "base/device/cuda_libraries.hpp"

#include <dlfcn.h>
#include <fmt/core.h>
#include <link.h>

#include <algorithm>
#include <cstdlib>
#include <sstream>

#include "base/text.hpp"

namespace syncbound {
namespace {

namespace fs = std::filesystem;

bool is_file(const fs::path& path) {
  std::error_code error;
  return fs::is_regular_file(path, error);
}

fs::path find_library(const Folders& installation, int cuda_major, const std::string& name) {
  const std::string wheels = fmt::format("cu{}/lib", cuda_major);
  for (const char* folder :
       {"", "lib64", "lib", wheels.c_str(), "cusolver/lib", "cusparse/lib", "cublas/lib", "nvjitlink/lib"}) {
    for (const fs::path& root : installation) {
      if (is_file(root / folder / name)) return root / folder / name;
    }
  }
  return {};
}

fs::path file_of(void* handle) {
  link_map* map = nullptr;
  return dlinfo(handle, RTLD_DI_LINKMAP, static_cast<void*>(&map)) == 0 ? map->l_name : "";
}

/// CUDA 13 came with cuSPARSE 12.6.
bool cusparse_belongs_to(void* cusparse, int cuda_major) {
  const auto property = reinterpret_cast<int (*)(int, int*)>(dlsym(cusparse, "cusparseGetProperty"));
  std::pair version{0, 0};
  if (property == nullptr || property(0, &version.first) != 0 || property(1, &version.second) != 0)
    return false;
  return (version >= std::pair{12, 6}) == (cuda_major >= 13);
}

}  // namespace

Folders split_folders(const char* list) {
  Folders folders;
  std::istringstream stream(list != nullptr ? list : "");
  for (std::string folder; std::getline(stream, folder, ':');) {
    if (!folder.empty()) folders.emplace_back(folder);
  }
  return folders;
}

std::vector<Folders> cuda_installations(const fs::path& wheel_folder) {
  // A user who names the libraries must not get others in silence.
  if (Folders named = split_folders(std::getenv("SYNCBOUND_CUDA_PATH")); !named.empty()) return {named};
  std::vector<Folders> installations;
  const auto add = [&](Folders folders) {
    if (!folders.empty()) installations.push_back(std::move(folders));
  };
  Folders wheels = split_folders(std::getenv("SYNCBOUND_NVIDIA_WHEELS"));
  if (!wheel_folder.empty()) wheels.insert(wheels.begin(), wheel_folder / "nvidia");
  add(std::move(wheels));
  add(split_folders(std::getenv("LD_LIBRARY_PATH")));
#ifdef SYNCBOUND_BUILD_TOOLKIT
  add(split_folders(SYNCBOUND_BUILD_TOOLKIT));
#endif
  for (const char* variable : {"CUDA_HOME", "CUDA_PATH", "CUDA_ROOT", "CONDA_PREFIX"})
    add(split_folders(std::getenv(variable)));
  std::error_code error;
  for (const fs::path& folder : split_folders(std::getenv("PATH"))) {
    if (is_file(folder / "nvcc")) add({fs::canonical(folder / "nvcc", error).parent_path().parent_path()});
  }
  add({"/usr/local/cuda"});
  Folders toolkits;
  for (fs::directory_iterator entry("/usr/local", error); entry != fs::directory_iterator();
       entry.increment(error)) {
    if (entry->path().filename().string().starts_with("cuda-")) toolkits.push_back(entry->path());
  }
  std::ranges::sort(toolkits, std::greater());
  for (const fs::path& toolkit : toolkits) add({toolkit});
  add({"/opt/cuda"});
  installations.emplace_back();
  return installations;
}

void CloseLibrary::operator()(void* handle) const { dlclose(handle); }

CudaLibraries load_cuda_libraries(const Folders& installation, int cuda_major) {
  const std::string cusparse = "libcusparse.so.12";
  // Each needs only those before it.
  const std::vector<std::string> names{
      fmt::format("libnvJitLink.so.{}", cuda_major), fmt::format("libcublasLt.so.{}", cuda_major),
      fmt::format("libcublas.so.{}", cuda_major), cusparse, fmt::format("libcusolver.so.{}", cuda_major - 1)};
  const fs::path cusolver = find_library(installation, cuda_major, names.back());
  if (cusolver.empty() && !installation.empty()) return {};
  std::vector<fs::path> paths;
  for (const std::string& name : names) {
    const fs::path beside = cusolver.parent_path() / name;
    paths.push_back(installation.empty() ? fs::path(name)
                    : is_file(beside)    ? beside
                                         : find_library(installation, cuda_major, name));
    if (paths.back().empty())
      return {.fault = fmt::format("{} needs {}, which is missing", literal(cusolver.string()), name)};
  }

  CudaLibraries libraries;
  for (std::size_t k = 0; k < names.size(); ++k) {
    // The module binds to a library of this name that the process has already, as after importing PyTorch.
    LoadedLibrary library(dlopen(names[k].c_str(), RTLD_NOW | RTLD_LOCAL | RTLD_NOLOAD));
    if (!library) library.reset(dlopen(paths[k].c_str(), RTLD_NOW | RTLD_LOCAL));
    if (!library) {
      const std::string cause = literal(dlerror());
      const bool is_absent = installation.empty() && k == 0;
      return {.fault = is_absent
                           ? ""
                           : fmt::format("the libraries of CUDA {} do not load: {}", cuda_major, cause)};
    }
    libraries.path = file_of(library.get());
    if (names[k] == cusparse && !cusparse_belongs_to(library.get(), cuda_major)) {
      return {.fault = fmt::format("{} is not the cuSPARSE of CUDA {}, to which the other libraries belong",
                                   literal(libraries.path.string()), cuda_major)};
    }
    libraries.handles.push_back(std::move(library));
  }
  return libraries;
}

}  // namespace syncbound
