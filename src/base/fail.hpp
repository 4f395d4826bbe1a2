#pragma once

#include <fmt/core.h>

#include "base/text.hpp"
#include "syncbound/error.hpp"

namespace syncbound {

template <class... Args>
[[noreturn]] void fail_input(fmt::format_string<Args...> message, Args&&... args) {
  throw Error(Error::Kind::input, fmt::format(message, std::forward<Args>(args)...));
}

/// "1 node", "2 nodes".
inline std::string counted(std::int64_t count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

}  // namespace syncbound
