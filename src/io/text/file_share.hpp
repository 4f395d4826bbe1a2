#pragma once

#include <cstdint>
#include <string>

#include "io/text/byte_source.hpp"

namespace syncbound {

/// A run of something, in fractions of the whole. Runs that meet leave no gap and do not overlap.
struct Share {
  double begin = 0;
  double end = 1;

  [[nodiscard]] std::int64_t first_of(std::int64_t count) const { return at(begin, count); }
  [[nodiscard]] std::int64_t end_of(std::int64_t count) const { return at(end, count); }
  /// For a stream of unknown length: an even scatter of its pieces, in place of a run.
  [[nodiscard]] bool has_piece(std::size_t index) const;

 private:
  static std::int64_t at(double fraction, std::int64_t count) {
    return static_cast<std::int64_t>(fraction * static_cast<double>(count));
  }
};

/// The lines of a source that start from the byte `begin` on and before `end`.
std::unique_ptr<ByteSource> lines_between(std::unique_ptr<ByteSource> source, std::int64_t begin,
                                          std::int64_t end);

}  // namespace syncbound
