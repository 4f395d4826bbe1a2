#pragma once

#include "cluster/petsc/module.hpp"

namespace syncbound::cli {

/// Throws, with what to install, if the module is absent.
std::unique_ptr<petsc::Library> open_petsc(const std::vector<std::string>& options);

/// With --partition, turns each of PETSc's own options, such as -sf_type neighbor, into a value of --petsc.
std::vector<std::string> with_petsc_flags(const std::vector<std::string>& words);

}  // namespace syncbound::cli
