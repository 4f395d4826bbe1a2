#pragma once

#include <vector>

#include "io/byte_source.hpp"

namespace syncbound {

/// Compressed data may expand this much, beyond an allowance. Graphs stay far below; compression bombs do
/// not.
inline constexpr double kMaxExpansion = 250;
inline constexpr double kExpansionAllowance = 1 << 24;

/// Throws a ContentError if the sizes are those of a compression bomb.
void check_expansion(double compressed_bytes, double expanded_bytes);

/// Undoes gzip or zstd, drops a byte-order mark, turns UTF-16 into UTF-8, and turns lone carriage returns
/// into line ends. Sets `steps` to what it did, in words.
std::unique_ptr<PeekableSource> decode(std::unique_ptr<PeekableSource> source,
                                       std::vector<std::string>& steps);

}  // namespace syncbound
