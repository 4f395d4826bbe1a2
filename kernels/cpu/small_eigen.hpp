#pragma once

#include <span>

namespace syncbound::kernels::cpu {

/// Replaces a small symmetric matrix by its eigenvectors, one a row, and gives the eigenvalues in ascending
/// order.
void eigen_decompose(std::span<double> matrix, std::span<double> eigenvalues);

}  // namespace syncbound::kernels::cpu
