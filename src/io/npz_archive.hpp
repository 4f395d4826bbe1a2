#pragma once

#include "io/npy_array.hpp"

namespace syncbound {

/// The arrays of a .npz file, which is a zip archive. It is held in memory, so that it may come from a pipe.
class NpzArchive {
 public:
  NpzArchive(ByteSource& source, const Execution& execution);
  NpzArchive(const NpzArchive&) = delete;
  NpzArchive& operator=(const NpzArchive&) = delete;
  ~NpzArchive();

  [[nodiscard]] bool contains(const std::string& member);
  /// Reads `name`.npy.
  NpyArray array(const std::string& name);

  struct Memory {
    Array<char> bytes;
    std::uint64_t position = 0;
  };

 private:
  const Execution& execution_;
  Memory memory_;
  void* archive_ = nullptr;
};

}  // namespace syncbound
