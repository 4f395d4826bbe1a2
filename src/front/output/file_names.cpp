#include "front/output/file_names.hpp"

#include <zlib.h>
#include <zstd.h>

#include <algorithm>
#include <array>
#include <filesystem>
#include <memory>
#include <vector>

#include "base/fail.hpp"

namespace syncbound::output {
namespace {

constexpr std::size_t kPiece = 1 << 20;

std::string last_ending(const std::filesystem::path& path) { return lower_case(path.extension().string()); }

void write_gzip(const Producer& produce, const Sink& sink) {
  constexpr int kWindowWithGzipHeader = 15 + 16;
  z_stream stream{};
  if (deflateInit2(&stream, Z_DEFAULT_COMPRESSION, Z_DEFLATED, kWindowWithGzipHeader, 8,
                   Z_DEFAULT_STRATEGY) != Z_OK)
    throw std::bad_alloc();
  const std::unique_ptr<z_stream, int (*)(z_stream*)> owner(&stream, deflateEnd);
  std::vector<char> packed(kPiece);
  const auto feed = [&](std::string_view text, int flush) {
    stream.next_in = reinterpret_cast<Bytef*>(const_cast<char*>(text.data()));
    stream.avail_in = static_cast<uInt>(text.size());
    do {
      stream.next_out = reinterpret_cast<Bytef*>(packed.data());
      stream.avail_out = kPiece;
      deflate(&stream, flush);
      sink({packed.data(), kPiece - stream.avail_out});
    } while (stream.avail_out == 0);
  };
  produce([&](std::string_view text) {
    for (std::size_t at = 0; at < text.size(); at += kPiece) feed(text.substr(at, kPiece), Z_NO_FLUSH);
  });
  feed({}, Z_FINISH);
}

void write_zstd(const Producer& produce, const Sink& sink) {
  const std::unique_ptr<ZSTD_CCtx, std::size_t (*)(ZSTD_CCtx*)> context(ZSTD_createCCtx(), ZSTD_freeCCtx);
  if (!context) throw std::bad_alloc();
  ZSTD_CCtx_setParameter(context.get(), ZSTD_c_checksumFlag, 1);
  std::vector<char> packed(kPiece);
  const auto feed = [&](std::string_view text, ZSTD_EndDirective directive) {
    ZSTD_inBuffer input{text.data(), text.size(), 0};
    for (std::size_t left = 1; directive == ZSTD_e_end ? left > 0 : input.pos < input.size;) {
      ZSTD_outBuffer output{packed.data(), packed.size(), 0};
      left = ZSTD_compressStream2(context.get(), &output, &input, directive);
      // With valid parameters, nothing else can fail.
      if (ZSTD_isError(left) != 0) throw std::bad_alloc();
      sink({packed.data(), output.pos});
    }
  };
  produce([&](std::string_view text) { feed(text, ZSTD_e_continue); });
  feed({}, ZSTD_e_end);
}

}  // namespace

bool is_compressed_name(const std::string& path) {
  return last_ending(path) == ".gz" || last_ending(path) == ".zst";
}

std::string format_ending(const std::string& path) {
  return last_ending(is_compressed_name(path) ? std::filesystem::path(path).stem()
                                              : std::filesystem::path(path));
}

void check_output_name(const std::string& path, const std::vector<std::string_view>& written) {
  const std::string ending = format_ending(path);
  const auto is_among = [&](std::initializer_list<std::string_view> endings) {
    return std::ranges::count(written, ending) == 0 && std::ranges::count(endings, ending) > 0;
  };
  if (is_among({".bz2", ".xz", ".lz4", ".zip"}))
    fail_input("the output {} asks for a compression that is not written; end its name in .gz or .zst",
               literal(path));
  if (is_among({".g2o", ".tum", ".star", ".cs", ".mtx", ".npy", ".npz", ".db"})) {
    fail_input(
        "the output {} is named as a {} file, and cannot be written as one; end its name otherwise, as in "
        ".csv",
        literal(path), ending);
  }
}

void write_as_named(const std::string& path, const Producer& produce, const Sink& sink) {
  if (!is_compressed_name(path)) return produce(sink);
  (last_ending(path) == ".gz" ? write_gzip : write_zstd)(produce, sink);
}

}  // namespace syncbound::output
