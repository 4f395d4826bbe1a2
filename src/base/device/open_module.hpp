#pragma once

#include <dlfcn.h>

#include <filesystem>

#include "base/fail.hpp"
#include "syncbound/execution.hpp"

namespace syncbound {

/// Loads one of our modules, whose function `entry` gives its table. That is null, with a fault, if it does
/// not load or is of another version. It is never unloaded, since CUDA and MPI call into theirs at exit.
template <class Module>
const Module* open_module(const std::filesystem::path& path, const char* entry, std::string_view title,
                          std::string& fault) {
  void* const handle = dlopen(path.c_str(), RTLD_NOW | RTLD_LOCAL);
  void* const function = handle != nullptr ? dlsym(handle, entry) : nullptr;
  if (function == nullptr) {
    fault = fmt::format("the {} module does not load: {}", title, literal(dlerror()));
    return nullptr;
  }
  const Module* const module = reinterpret_cast<const Module* (*)()>(function)();
  if (std::string_view(module->version) == version()) return module;
  fault = fmt::format("{} is of version {}, and the library of {}", literal(path.string()), module->version,
                      version());
  return nullptr;
}

}  // namespace syncbound
