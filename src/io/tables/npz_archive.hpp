#pragma once

#include "io/tables/npy_array.hpp"

struct zip;

namespace syncbound {

/// The arrays of a .npz file, which is a zip archive. It is held in memory, so that it may come from a pipe.
class NpzArchive {
 public:
  NpzArchive(ByteSource& source, const Execution& execution);

  /// The names of its members.
  [[nodiscard]] std::vector<std::string> members() const;
  [[nodiscard]] bool contains(const std::string& member) const;
  /// Reads `name`.npy.
  [[nodiscard]] NpyArray array(const std::string& name) const;

 private:
  const Execution& execution_;
  Array<char> bytes_;
  std::unique_ptr<zip, void (*)(zip*)> archive_;
};

}  // namespace syncbound
