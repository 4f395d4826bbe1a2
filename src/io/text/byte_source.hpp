#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include "base/fail.hpp"

namespace syncbound {

/// A fault in a file's content. Whoever knows the file and the line adds them.
struct ContentError {
  std::string cause;
};

template <class... Args>
[[noreturn]] void fail_content(fmt::format_string<Args...> cause, Args&&... args) {
  throw ContentError{fmt::format(cause, std::forward<Args>(args)...)};
}

class ByteSource {
 public:
  virtual ~ByteSource() = default;
  /// Gives at least one byte, or 0 at the end.
  virtual std::size_t read_some(std::span<char> buffer) = 0;

  /// Moves on by this many bytes, or to the end.
  virtual void pass_over(std::int64_t count);

  /// Fills the buffer unless the end comes first.
  std::size_t read(std::span<char> buffer) {
    std::size_t filled = 0;
    while (filled < buffer.size()) {
      const std::size_t count = read_some(buffer.subspan(filled));
      if (count == 0) break;
      filled += count;
    }
    return filled;
  }
};

/// A source whose first bytes can be looked at before they are read, also on a pipe.
class PeekableSource final : public ByteSource {
 public:
  static constexpr std::size_t kHeadBytes = std::size_t{1} << 18U;

  explicit PeekableSource(std::unique_ptr<ByteSource> source);

  std::size_t read_some(std::span<char> buffer) override;
  void pass_over(std::int64_t count) override;
  /// The unread part of the first kHeadBytes.
  [[nodiscard]] std::string_view head() const { return std::string_view(head_).substr(position_); }
  [[nodiscard]] bool head_is_everything() const { return head_.size() < kHeadBytes; }
  void skip(std::size_t count) { position_ += count; }
  /// The bytes before head().
  [[nodiscard]] std::int64_t skipped() const { return static_cast<std::int64_t>(position_); }

 private:
  std::unique_ptr<ByteSource> source_;
  std::string head_;
  std::size_t position_ = 0;
};

}  // namespace syncbound
