#pragma once

#include <vector>

#include "io/text/byte_source.hpp"

namespace syncbound {

/// How far compressed data may expand, beyond an allowance, before it is taken for a compression bomb. Lists
/// of edges stay far below the first. A matrix may be nearly all zeros, and only a run of one byte exceeds
/// the second.
inline constexpr double kListExpansion = 250;
inline constexpr double kMatrixExpansion = 20000;
inline constexpr double kExpansionAllowance = 1 << 24;

struct DecodingLimits {
  double expansion = kListExpansion;
  /// For zstd's window.
  double memory = 0;
};

/// Undoes gzip or zstd, drops a byte-order mark, turns UTF-16 into UTF-8, and turns lone carriage returns
/// into line ends. Sets `steps` to what it did, in words. `limits` must outlive the result.
std::unique_ptr<PeekableSource> decode(std::unique_ptr<PeekableSource> source, const DecodingLimits& limits,
                                       std::vector<std::string>& steps);

}  // namespace syncbound
