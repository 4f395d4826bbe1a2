#pragma once

#include <span>

namespace syncbound::kernels::cpu {

/// See Backend::eigen_decompose.
void eigen_decompose(std::span<double> matrix, std::span<double> eigenvalues);

}  // namespace syncbound::kernels::cpu
