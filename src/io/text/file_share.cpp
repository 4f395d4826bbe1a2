#include "io/text/file_share.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace syncbound {
namespace {

class LineRange final : public ByteSource {
 public:
  LineRange(std::unique_ptr<ByteSource> source, std::int64_t begin, std::int64_t end)
      : source_(std::move(source)),
        position_(std::max<std::int64_t>(begin - 1, 0)),
        last_(end - 1),
        is_in_earlier_line_(begin > 0),
        is_done_(begin >= end) {
    source_->pass_over(position_);
  }

  std::size_t read_some(std::span<char> buffer) override {
    while (!is_done_) {
      std::string_view text(buffer.data(), source_->read_some(buffer));
      const std::size_t closing = text.find('\n', std::max<std::int64_t>(last_ - position_, 0));
      position_ += std::ssize(text);
      is_done_ = text.empty() || closing != std::string_view::npos;
      if (closing != std::string_view::npos) text = text.substr(0, closing + 1);
      if (is_in_earlier_line_) {
        const std::size_t opening = text.find('\n');
        is_in_earlier_line_ = opening == std::string_view::npos;
        text.remove_prefix(is_in_earlier_line_ ? text.size() : opening + 1);
        std::char_traits<char>::move(buffer.data(), text.data(), text.size());
      }
      if (!text.empty()) return text.size();
    }
    return 0;
  }

 private:
  std::unique_ptr<ByteSource> source_;
  std::int64_t position_;
  std::int64_t last_;
  bool is_in_earlier_line_;
  bool is_done_;
};

}  // namespace

bool Share::has_piece(std::size_t index) const {
  const double place = std::fmod(static_cast<double>(index) * std::numbers::phi, 1.0);
  return place >= begin && place < end;
}

std::unique_ptr<ByteSource> lines_between(std::unique_ptr<ByteSource> source, std::int64_t begin,
                                          std::int64_t end) {
  return std::make_unique<LineRange>(std::move(source), begin, end);
}

}  // namespace syncbound
