#pragma once

#include <cstddef>
#include <cstdint>

namespace syncbound {

/// The number of a row among those of all ranks.
using GlobalRow = std::uint32_t;
inline constexpr GlobalRow kNoRow = ~GlobalRow{0};

enum class Combine { sum, least, greatest };

struct RemoteRow {
  int rank;
  std::int32_t row;

  bool operator==(const RemoteRow&) const = default;
};

/// Keeps copies of some rows' values, whichever ranks own them. All ranks make every call together.
class Exchange {
 public:
  virtual ~Exchange() = default;

  /// A row has so many bytes, which are a multiple of four. Neither array may be written before the end.
  virtual void start_fetch(const void* own, void* copies, std::size_t bytes) const = 0;
  virtual void end_fetch(const void* own, void* copies, std::size_t bytes) const = 0;
  /// Combines each copy into its owner's row.
  virtual void push(const double* copies, double* own, int width, Combine how) const = 0;

  template <class T>
  void fetch(const T* own, T* copies) const {
    static_assert(sizeof(T) % 4 == 0);
    start_fetch(own, copies, sizeof(T));
    end_fetch(own, copies, sizeof(T));
  }
};

}  // namespace syncbound
