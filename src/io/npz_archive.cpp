#include "io/npz_archive.hpp"

#include <minizip/unzip.h>

#include <algorithm>

#include "io/decoders.hpp"
#include "io/input.hpp"
#include "support/resources.hpp"

namespace syncbound {
namespace {

using Memory = NpzArchive::Memory;

zlib_filefunc64_def memory_functions(Memory& memory) {
  zlib_filefunc64_def functions{};
  functions.opaque = &memory;
  functions.zopen64_file = [](void* opaque, const void* /*name*/, int /*mode*/) { return opaque; };
  functions.zread_file = [](void* opaque, void* /*stream*/, void* buffer, uLong size) -> uLong {
    Memory& file = *static_cast<Memory*>(opaque);
    const std::uint64_t count = std::min<std::uint64_t>(size, file.bytes.size() - file.position);
    std::copy_n(file.bytes.data() + file.position, count, static_cast<char*>(buffer));
    file.position += count;
    return count;
  };
  functions.ztell64_file = [](void* opaque, void* /*stream*/) -> ZPOS64_T {
    return static_cast<Memory*>(opaque)->position;
  };
  functions.zseek64_file = [](void* opaque, void* /*stream*/, ZPOS64_T offset, int origin) -> long {
    Memory& file = *static_cast<Memory*>(opaque);
    const std::uint64_t base = origin == ZLIB_FILEFUNC_SEEK_SET
                                   ? 0
                                   : (origin == ZLIB_FILEFUNC_SEEK_CUR ? file.position : file.bytes.size());
    if (offset > file.bytes.size() - base) return -1;
    file.position = base + offset;
    return 0;
  };
  functions.zclose_file = functions.zerror_file = [](void* /*opaque*/, void* /*stream*/) { return 0; };
  return functions;
}

[[noreturn]] void fail_damaged() {
  fail_content("the archive is damaged or cut short; copy or save it again");
}

/// The member that is open in an archive.
class Member final : public ByteSource {
 public:
  explicit Member(unzFile archive) : archive_(archive) {}

  std::size_t read_some(std::span<char> buffer) override {
    const int count = unzReadCurrentFile(
        archive_, buffer.data(), static_cast<unsigned>(std::min<std::size_t>(buffer.size(), 1U << 30U)));
    if (count < 0) fail_damaged();
    return count;
  }

 private:
  unzFile archive_;
};

}  // namespace

NpzArchive::NpzArchive(ByteSource& source, const Execution& execution) : execution_(execution) {
  Array<char>& bytes = memory_.bytes;
  std::size_t filled = 0;
  while (filled == bytes.size()) {
    require_memory(execution, 2 * static_cast<double>(filled), "the archive",
                   "use a machine with more memory");
    bytes.resize(2 * filled + 4096);
    filled += source.read(std::span(bytes).subspan(filled));
  }
  bytes.resize(filled);
  // minizip does not notice a cut within the closing record.
  constexpr std::size_t kClosingRecordBytes = 22;
  const std::size_t closing = std::string_view(bytes.data(), filled).rfind("PK\x05\x06");
  if (closing == std::string_view::npos || filled - closing < kClosingRecordBytes) fail_damaged();
  zlib_filefunc64_def functions = memory_functions(memory_);
  archive_ = unzOpen2_64("", &functions);
  if (archive_ == nullptr) fail_damaged();
}

NpzArchive::~NpzArchive() { unzClose(archive_); }

bool NpzArchive::contains(const std::string& member) {
  return unzGoToFirstFile(archive_) == UNZ_OK && unzLocateFile(archive_, member.c_str(), 1) == UNZ_OK;
}

NpyArray NpzArchive::array(const std::string& name) {
  if (!contains(name + ".npy"))
    fail_content("the archive has no array '{}'; write it with scipy.sparse.save_npz", name);
  unz_file_info64 info{};
  if (unzGetCurrentFileInfo64(archive_, &info, nullptr, 0, nullptr, 0, nullptr, 0) != UNZ_OK) fail_damaged();
  const auto size = static_cast<double>(info.uncompressed_size);
  check_expansion(static_cast<double>(memory_.bytes.size()), size);
  if ((info.compression_method != 0 && info.compression_method != Z_DEFLATED) ||
      unzOpenCurrentFile(archive_) != UNZ_OK)
    fail_damaged();
  Member member(archive_);
  NpyArray result = read_npy_array(member, size, execution_);
  // Closing compares the checksum.
  if (unzeof(archive_) != 1 || unzCloseCurrentFile(archive_) != UNZ_OK) fail_damaged();
  return result;
}

}  // namespace syncbound
