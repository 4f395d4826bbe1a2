#pragma once

#include <filesystem>
#include <memory>
#include <string>
#include <vector>

// Finds and loads NVIDIA's libraries by their full paths. The dynamic loader alone would mix installations:
// cuSPARSE has the same name in CUDA 12 and 13, and each library needs an nvJitLink at least as new as
// itself.
namespace syncbound {

using Folders = std::vector<std::filesystem::path>;

/// The folders of a list like PATH, or none for a null.
Folders split_folders(const char* list);

/// Installations of CUDA, the best first. Each is a list of toolkits, `nvidia` folders of wheels, or plain
/// folders. The last is empty, and stands for the dynamic loader's own search.
std::vector<Folders> cuda_installations(const std::filesystem::path& wheel_folder);

struct CloseLibrary {
  void operator()(void* handle) const;
};
using LoadedLibrary = std::unique_ptr<void, CloseLibrary>;

struct CudaLibraries {
  /// Empty unless all have loaded.
  std::vector<LoadedLibrary> handles;
  /// The file of cuSOLVER.
  std::filesystem::path path;
  /// What is wrong with an installation that has cuSOLVER for this version of CUDA. Empty if it has none.
  std::string fault;
};

CudaLibraries load_cuda_libraries(const Folders& installation, int cuda_major);

}  // namespace syncbound
