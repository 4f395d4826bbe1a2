#include "io/text/byte_source.hpp"

#include <algorithm>

namespace syncbound {

void ByteSource::pass_over(std::int64_t count) {
  std::string buffer(PeekableSource::kHeadBytes, '\0');
  while (count > 0) {
    const std::size_t passed = read_some(std::span(buffer).first(std::min(count, std::ssize(buffer))));
    if (passed == 0) return;
    count -= static_cast<std::int64_t>(passed);
  }
}

PeekableSource::PeekableSource(std::unique_ptr<ByteSource> source)
    : source_(std::move(source)), head_(kHeadBytes, '\0') {
  head_.resize(source_->read(head_));
}

std::size_t PeekableSource::read_some(std::span<char> buffer) {
  if (head().empty()) return head_is_everything() ? 0 : source_->read_some(buffer);
  const std::size_t count = head().copy(buffer.data(), buffer.size());
  position_ += count;
  return count;
}

void PeekableSource::pass_over(std::int64_t count) {
  const std::int64_t in_head = std::min(count, std::ssize(head()));
  position_ += in_head;
  if (count > in_head && !head_is_everything()) source_->pass_over(count - in_head);
}

}  // namespace syncbound
