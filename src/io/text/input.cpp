#include "io/text/input.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cmath>
#include <filesystem>
#include <system_error>

#include <algorithm>
#include "base/resources.hpp"
#include "base/text.hpp"

namespace syncbound {
namespace {

std::string system_message() { return std::generic_category().message(errno); }

class FileSource final : public ByteSource {
 public:
  FileSource(const std::string& path, std::atomic<std::int64_t>& bytes_read)
      : descriptor_(path == "-" ? dup(STDIN_FILENO) : open(path.c_str(), O_RDONLY | O_CLOEXEC)),
        bytes_read_(bytes_read) {
    if (descriptor_ < 0) fail_content("cannot open it: {}", system_message());
  }
  FileSource(const FileSource&) = delete;
  FileSource& operator=(const FileSource&) = delete;
  ~FileSource() override { close(descriptor_); }

  [[nodiscard]] std::int64_t size() const {
    struct stat status{};
    return fstat(descriptor_, &status) == 0 && S_ISREG(status.st_mode) ? status.st_size : 0;
  }

  std::size_t read_some(std::span<char> buffer) override {
    ssize_t count = 0;
    while ((count = ::read(descriptor_, buffer.data(), buffer.size())) < 0) {
      if (errno != EINTR) fail_content("cannot read it: {}", system_message());
    }
    bytes_read_ += count;
    return count;
  }

  void pass_over(std::int64_t count) override {
    if (lseek(descriptor_, count, SEEK_CUR) < 0) ByteSource::pass_over(count);
  }

 private:
  int descriptor_;
  std::atomic<std::int64_t>& bytes_read_;
};

}  // namespace

bool can_read_again(const std::string& path) {
  std::error_code error;
  return path != "-" && std::filesystem::is_regular_file(path, error);
}

Input::Input(const std::string& path, const Execution& execution)
    : path_(path), limits_{.memory = available_memory(execution)} {
  at_line(0, [&] {
    auto file = std::make_unique<FileSource>(path, bytes_read_);
    size_ = file->size();
    source_ = decode(std::make_unique<PeekableSource>(std::move(file)), limits_, decoding_steps_);
  });
}

double Input::most_bytes() const {
  const auto size = static_cast<double>(size_);
  if (size_ == 0) return HUGE_VAL;
  return decoding_steps_.empty() ? size : kExpansionAllowance + limits_.expansion * size;
}

double Input::fraction_read() const {
  return size_ > 0 ? static_cast<double>(bytes_read_) / static_cast<double>(size_) : 0;
}

std::int64_t Input::keep_lines(Share share, std::int64_t next_line) {
  is_shared_ = true;
  if (!is_plain_file()) {
    pieces_ = share;
    return next_line;
  }
  const std::int64_t start = source_->skipped();
  const std::int64_t begin = share.first_of(size_ - start);
  size_ = std::max<std::int64_t>(share.end_of(size_ - start) - begin, 0);
  source_ = std::make_unique<PeekableSource>(lines_between(std::move(source_), begin, begin + size_));
  if (begin == 0) return next_line;
  share_start_ = start + begin;
  return 1;
}

void Input::fail(std::int64_t line, std::string_view cause) const {
  if (share_start_ > 0 && line > 0) throw FaultInShare{path_, share_start_ - 1, line, std::string(cause)};
  fail_input("{}{}: {}", literal(name()), line > 0 ? fmt::format(", line {}", line) : "", cause);
}

void FaultInShare::report() const {
  const Input input(path);
  // The line that holds the byte at `offset` is before the share too.
  std::int64_t earlier = 1;
  input.at_line(0, [&] {
    std::string buffer(PeekableSource::kHeadBytes, '\0');
    for (std::int64_t left = offset - input.source().skipped(); left > 0; left -= std::ssize(buffer)) {
      buffer.resize(input.source().read(std::span(buffer).first(std::min(left, std::ssize(buffer)))));
      if (buffer.empty()) break;
      earlier += std::ranges::count(buffer, '\n');
    }
  });
  input.fail(earlier + line, cause);
}

}  // namespace syncbound
