#include "io/text/decoders.hpp"

#include <zlib.h>
#include <zstd.h>

#include <algorithm>
#include <cmath>
#include <new>
#include <utility>

#include "base/text.hpp"

namespace syncbound {
namespace {

using namespace std::string_view_literals;

/// Feeds a streaming decompressor, and watches for a cut and for a bomb.
class Decompressor : public ByteSource {
 public:
  Decompressor(std::unique_ptr<ByteSource> source, const DecodingLimits& limits)
      : source_(std::move(source)), limits_(limits) {}
  Decompressor(const Decompressor&) = delete;
  Decompressor& operator=(const Decompressor&) = delete;

  std::size_t read_some(std::span<char> output) final {
    while (true) {
      if (pending_.empty()) pending_ = std::span(buffer_).first(source_->read(buffer_));
      const bool at_end = pending_.empty();
      if (at_end && between_frames_) return 0;
      const Step step = decompress(pending_, output.first(std::min<std::size_t>(output.size(), 1U << 24U)));
      pending_ = pending_.subspan(step.consumed);
      between_frames_ = step.ends_frame;
      consumed_ += static_cast<double>(step.consumed);
      produced_ += static_cast<double>(step.produced);
      if (produced_ > kExpansionAllowance + limits_.expansion * consumed_) {
        fail_content(
            "it expands more than {:g} times, like a compression bomb; if it is a real graph, decompress it "
            "first",
            limits_.expansion);
      }
      if (step.produced > 0) return step.produced;
      if (at_end && !between_frames_)
        fail_content("the compressed data is cut short; copy or download the file again");
    }
  }

 protected:
  struct Step {
    std::size_t consumed;
    std::size_t produced;
    bool ends_frame;
  };
  virtual Step decompress(std::span<char> input, std::span<char> output) = 0;

 private:
  std::unique_ptr<ByteSource> source_;
  const DecodingLimits& limits_;
  std::vector<char> buffer_ = std::vector<char>(std::size_t{1} << 17U);
  std::span<char> pending_;
  bool between_frames_ = false;
  double consumed_ = 0;
  double produced_ = 0;
};

class Gunzip final : public Decompressor {
 public:
  Gunzip(std::unique_ptr<ByteSource> source, const DecodingLimits& limits)
      : Decompressor(std::move(source), limits) {
    constexpr int kGzipWrapper = 16;
    if (inflateInit2(&stream_, MAX_WBITS + kGzipWrapper) != Z_OK) throw std::bad_alloc();
  }
  ~Gunzip() override { inflateEnd(&stream_); }

 private:
  Step decompress(std::span<char> input, std::span<char> output) override {
    // Zeros may pad the space after a member.
    if (stream_.total_in == 0 && !input.empty() && input.front() == 0) return {1, 0, true};
    stream_.next_in = reinterpret_cast<Bytef*>(input.data());
    stream_.avail_in = static_cast<uInt>(input.size());
    stream_.next_out = reinterpret_cast<Bytef*>(output.data());
    stream_.avail_out = static_cast<uInt>(output.size());
    const int status = inflate(&stream_, Z_NO_FLUSH);
    if (status != Z_OK && status != Z_STREAM_END && status != Z_BUF_ERROR) {
      fail_content("the gzip data is damaged ({})", stream_.msg != nullptr ? stream_.msg : zError(status));
    }
    const Step step{input.size() - stream_.avail_in, output.size() - stream_.avail_out,
                    status == Z_STREAM_END};
    if (step.ends_frame) inflateReset(&stream_);
    return step;
  }

  z_stream stream_{};
};

class Unzstd final : public Decompressor {
 public:
  Unzstd(std::unique_ptr<ByteSource> source, const DecodingLimits& limits)
      : Decompressor(std::move(source), limits) {
    if (stream_ == nullptr) throw std::bad_alloc();
    // The default of 2^27 bytes refuses what --long=31 writes.
    ZSTD_DCtx_setParameter(stream_, ZSTD_d_windowLogMax, std::clamp(std::ilogb(limits.memory + 1), 27, 31));
  }
  ~Unzstd() override { ZSTD_freeDStream(stream_); }

 private:
  Step decompress(std::span<char> input, std::span<char> output) override {
    ZSTD_inBuffer in{input.data(), input.size(), 0};
    ZSTD_outBuffer out{output.data(), output.size(), 0};
    const std::size_t status = ZSTD_decompressStream(stream_, &out, &in);
    if (ZSTD_isError(status) != 0)
      fail_content("the zstd data cannot be read ({})", ZSTD_getErrorName(status));
    return {in.pos, out.pos, status == 0};
  }

  ZSTD_DStream* stream_ = ZSTD_createDStream();
};

class Utf16Reader final : public ByteSource {
 public:
  Utf16Reader(std::unique_ptr<ByteSource> source, bool big_endian)
      : source_(std::move(source)), big_endian_(big_endian) {}

  std::size_t read_some(std::span<char> output) override {
    while (position_ == text_.size()) {
      if (!refill()) return 0;
    }
    const std::size_t count = text_.copy(output.data(), output.size(), position_);
    position_ += count;
    return count;
  }

 private:
  bool refill() {
    const std::size_t count = source_->read(units_);
    if (count % 2 != 0 || (count == 0 && lead_ != 0)) fail_content("the UTF-16 text is cut short");
    text_.clear();
    position_ = 0;
    for (std::size_t at = 0; at < count; at += 2) {
      const auto byte = [&](bool high) {
        return char32_t{static_cast<unsigned char>(units_[at + (high != big_endian_ ? 1 : 0)])};
      };
      const char32_t unit = byte(true) << 8U | byte(false);
      if ((unit >> 10U == 0x37) != (lead_ != 0)) fail_content("the UTF-16 text has half of a surrogate pair");
      if (unit >> 10U == 0x36) {
        lead_ = unit;
      } else {
        append_utf8(text_, lead_ == 0 ? unit : 0x10000 + ((lead_ & 0x3FFU) << 10U | (unit & 0x3FFU)));
        lead_ = 0;
      }
    }
    return count > 0;
  }

  std::unique_ptr<ByteSource> source_;
  bool big_endian_;
  std::vector<char> units_ = std::vector<char>(std::size_t{1} << 16U);
  std::string text_;
  std::size_t position_ = 0;
  char32_t lead_ = 0;
};

/// For old Macintosh files, and Excel's "CSV (Macintosh)".
class CarriageReturnReader final : public ByteSource {
 public:
  explicit CarriageReturnReader(std::unique_ptr<ByteSource> source) : source_(std::move(source)) {}

  std::size_t read_some(std::span<char> output) override {
    const std::size_t count = source_->read_some(output);
    std::ranges::replace(output.first(count), '\r', '\n');
    return count;
  }

 private:
  std::unique_ptr<ByteSource> source_;
};

/// zstd has sixteen magic numbers for frames that hold no data.
bool is_skippable_frame(std::string_view head) {
  return head.size() >= 4 && (head[0] & 0xF0) == 0x50 && head.substr(1, 3) == "\x2A\x4D\x18";
}

/// Whether the text starts like ASCII in UTF-16, with its zero bytes at these offsets.
bool has_zeros_at(std::string_view head, std::size_t parity) {
  if (head.size() < 4) return false;
  for (std::size_t at = 0; at < std::min<std::size_t>(head.size(), 8); ++at) {
    if ((head[at] == 0) != (at % 2 == parity)) return false;
  }
  return true;
}

}  // namespace

std::unique_ptr<PeekableSource> decode(std::unique_ptr<PeekableSource> source, const DecodingLimits& limits,
                                       std::vector<std::string>& steps) {
  const auto wrap = [&](std::unique_ptr<ByteSource> decoder, const char* step) {
    source = std::make_unique<PeekableSource>(std::move(decoder));
    steps.emplace_back(step);
  };
  const auto starts_with = [&](std::string_view bytes) { return source->head().starts_with(bytes); };
  if (starts_with("\x1F\x8B")) {
    wrap(std::make_unique<Gunzip>(std::exchange(source, {}), limits), "gzip");
  } else if (starts_with("\x28\xB5\x2F\xFD") || is_skippable_frame(source->head())) {
    wrap(std::make_unique<Unzstd>(std::exchange(source, {}), limits), "zstd");
  }

  if (starts_with("\xFF\xFE\0\0"sv) || starts_with("\0\0\xFE\xFF"sv))
    fail_content("the text is in UTF-32; save it as UTF-8");
  const bool big_endian = starts_with("\xFE\xFF") || has_zeros_at(source->head(), 0);
  if (big_endian || starts_with("\xFF\xFE") || has_zeros_at(source->head(), 1)) {
    wrap(std::make_unique<Utf16Reader>(std::exchange(source, {}), big_endian), "UTF-16");
  }
  while (starts_with("\xEF\xBB\xBF")) source->skip(3);

  const std::string_view head = source->head();
  const bool is_text = head.find('\0') == std::string_view::npos;
  if (is_text && std::ranges::count(head, '\r') > 1 && head.find('\n') >= head.size() - 1 &&
      !head.ends_with("\r\r\n")) {
    wrap(std::make_unique<CarriageReturnReader>(std::exchange(source, {})), "CR line ends");
  }
  return source;
}

}  // namespace syncbound
