#include "io/text/byte_source.hpp"

namespace syncbound {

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

}  // namespace syncbound
