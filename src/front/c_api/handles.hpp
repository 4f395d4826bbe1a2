#pragma once

#include "base/fail.hpp"
#include "front/requests/kept_problem.hpp"
#include "syncbound/syncbound.h"

struct syncbound_graph {
  syncbound::Measurements measurements;
  /// Where and how it was read, for the commands that read it again.
  std::vector<std::string> paths = {};
  syncbound::ReadOptions reading = {};
  std::string last_name = {};
};

struct syncbound_problem {
  syncbound::requests::KeptProblem kept;
  std::vector<std::string> warnings = {};
};

// What every function of the C interface does with its arguments and its errors.
namespace syncbound::c_api {

/// For syncbound_last_error.
syncbound_status record(syncbound_status status, std::string_view message) noexcept;

/// Turns what a call throws into a status.
template <class Call>
syncbound_status guarded(const Call& call) noexcept {
  try {
    if constexpr (std::is_void_v<decltype(call())>) {
      call();
      return SYNCBOUND_OK;
    } else {
      return call();
    }
  } catch (const Error& error) {
    constexpr std::array kStatuses{SYNCBOUND_BAD_INPUT, SYNCBOUND_OUT_OF_MEMORY, SYNCBOUND_DEVICE_FAILED,
                                   SYNCBOUND_CANCELLED};
    return record(kStatuses[static_cast<std::size_t>(error.kind())], error.what());
  } catch (const std::bad_alloc&) {
    return record(SYNCBOUND_OUT_OF_MEMORY, "out of memory");
  } catch (const std::exception& error) {
    return record(SYNCBOUND_INTERNAL_ERROR, error.what());
  } catch (...) {
    return record(SYNCBOUND_INTERNAL_ERROR, "the progress callback threw");
  }
}

template <class T>
T& required(T* pointer, std::string_view name) {
  if (pointer == nullptr) fail_input("{} is NULL", name);
  return *pointer;
}

template <class T>
std::span<T> required_array(T* values, std::int64_t count, std::string_view name) {
  if (count < 0) fail_input("the count of {} is {}; it must not be negative", name, count);
  return {count > 0 ? &required(values, name) : nullptr, static_cast<std::size_t>(count)};
}

/// A caller that is built against a later header has fields that would be ignored in silence.
template <class Struct>
void check_size(const Struct& given, std::string_view name) {
  if (given.struct_size < sizeof(std::size_t) || given.struct_size > sizeof(Struct))
    fail_input(
        "the struct_size of the {} is {}; set it to the size of the struct, which is at most {} in version "
        "{}",
        name, given.struct_size, sizeof(Struct), version());
}

}  // namespace syncbound::c_api
