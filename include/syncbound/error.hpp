#pragma once

#include <stdexcept>
#include <string>

#include "syncbound/export.hpp"

namespace syncbound {

/// What the library throws, apart from std::bad_alloc and whatever a caller's own callback throws.
/// The message names the cause and what to do about it.
class SYNCBOUND_API Error : public std::runtime_error {
 public:
  enum class Kind {
    input,      ///< A file, value or option is wrong.
    memory,     ///< The problem does not fit in host or device memory.
    device,     ///< The device is absent or failed.
    cancelled,  ///< The progress callback returned false.
  };

  Error(Kind kind, const std::string& message) : std::runtime_error(message), kind_(kind) {}

  [[nodiscard]] Kind kind() const noexcept { return kind_; }

 private:
  Kind kind_;
};

}  // namespace syncbound
