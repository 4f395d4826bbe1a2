#pragma once

#include <atomic>
#include <cstdint>
#include <vector>

#include "base/fail.hpp"
#include "io/text/decoders.hpp"
#include "io/text/file_share.hpp"
#include "syncbound/execution.hpp"

namespace syncbound {

/// Whether a path can be read a second time, which a pipe cannot.
bool can_read_again(const std::string& path);

/// An open file, decompressed, with text in UTF-8 or a code page of single bytes.
class Input {
 public:
  explicit Input(const std::string& path, const Execution& execution = {});
  Input(const Input&) = delete;
  Input& operator=(const Input&) = delete;

  [[nodiscard]] PeekableSource& source() const { return *source_; }
  [[nodiscard]] const std::string& path() const { return path_; }
  /// For messages.
  [[nodiscard]] std::string name() const { return path_ == "-" ? "standard input" : path_; }
  [[nodiscard]] const std::vector<std::string>& decoding_steps() const { return decoding_steps_; }
  /// Whether it is a regular file that needs no decoding.
  [[nodiscard]] bool is_plain_file() const { return size_ > 0 && path_ != "-" && decoding_steps_.empty(); }
  /// Lets compressed data expand as far as a matrix does.
  void expect_matrix() const { limits_.expansion = kMatrixExpansion; }
  /// The most that the content can be. Infinite on a pipe.
  [[nodiscard]] double most_bytes() const;
  /// The share of the file that has been read, or 0 on a pipe.
  [[nodiscard]] double fraction_read() const;

  /// Leaves only a share of the lines that are still unread, of which the first has the number `next_line`.
  /// Returns the number to count on from, for fail().
  std::int64_t keep_lines(Share share, std::int64_t next_line);
  [[nodiscard]] bool is_shared() const { return is_shared_; }
  /// Text that needs decoding must be read whole, and is shared out in pieces.
  [[nodiscard]] bool keeps_piece(std::size_t index) const { return pieces_.has_piece(index); }

  /// Throws an Error that names the file and, unless it is 0, the line. After keep_lines(), that may be a
  /// FaultInShare.
  [[noreturn]] void fail(std::int64_t line, std::string_view cause) const;

  /// Runs `action`, and reports a ContentError from it as a fault of this line.
  template <class Action>
  auto at_line(std::int64_t line, const Action& action) const {
    try {
      return action();
    } catch (const ContentError& error) {
      fail(line, error.cause);
    }
  }

 private:
  std::string path_;
  std::int64_t size_ = 0;
  std::atomic<std::int64_t> bytes_read_ = 0;
  std::vector<std::string> decoding_steps_;
  mutable DecodingLimits limits_;
  std::unique_ptr<PeekableSource> source_;
  bool is_shared_ = false;
  Share pieces_;
  /// Where the kept lines begin, if lines before them were never counted.
  std::int64_t share_start_ = 0;
};

/// A fault in a share of a file. Its line is not known until the file before the share has been read, which
/// is left to the one process that reports it.
struct FaultInShare {
  std::string path;
  /// The last byte before the share.
  std::int64_t offset;
  /// From 1, within the share.
  std::int64_t line;
  std::string cause;

  /// Throws the Error that reading the whole file would.
  [[noreturn]] void report() const;
};

}  // namespace syncbound
