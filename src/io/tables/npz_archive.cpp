#include "io/tables/npz_archive.hpp"

#include <zip.h>

#include "base/resources.hpp"
#include "io/text/input.hpp"

namespace syncbound {
namespace {

[[noreturn]] void fail_damaged() {
  fail_content("the archive is damaged or cut short; copy or save it again");
}

/// Reading to its end compares the checksum.
class Member final : public ByteSource {
 public:
  Member(zip_t* archive, const std::string& name) : file_(zip_fopen(archive, name.c_str(), 0), zip_fclose) {
    if (!file_) fail_damaged();
  }

  std::size_t read_some(std::span<char> buffer) override {
    const zip_int64_t count =
        zip_fread(file_.get(), buffer.data(), std::min<std::size_t>(buffer.size(), 1U << 30U));
    if (count < 0) fail_damaged();
    return count;
  }

 private:
  std::unique_ptr<zip_file_t, int (*)(zip_file_t*)> file_;
};

}  // namespace

NpzArchive::NpzArchive(ByteSource& source, const Execution& execution)
    : execution_(execution), archive_(nullptr, zip_discard) {
  std::size_t filled = 0;
  while (filled == bytes_.size()) {
    require_memory(execution, 2 * static_cast<double>(filled), "the archive",
                   "use a machine with more memory");
    bytes_.resize(2 * filled + 4096);
    filled += source.read(std::span(bytes_).subspan(filled));
  }
  zip_source_t* const buffer = zip_source_buffer_create(bytes_.data(), filled, 0, nullptr);
  if (buffer == nullptr) throw std::bad_alloc();
  archive_.reset(zip_open_from_source(buffer, ZIP_RDONLY, nullptr));
  if (archive_) return;
  zip_source_free(buffer);
  fail_damaged();
}

std::vector<std::string> NpzArchive::members() const {
  std::vector<std::string> names;
  for (zip_int64_t index = 0; index < zip_get_num_entries(archive_.get(), 0); ++index) {
    const char* const name = zip_get_name(archive_.get(), index, 0);
    names.emplace_back(name != nullptr ? name : "");
  }
  return names;
}

bool NpzArchive::contains(const std::string& member) const {
  return zip_name_locate(archive_.get(), member.c_str(), 0) >= 0;
}

NpyArray NpzArchive::array(const std::string& name) const {
  zip_stat_t status{};
  if (zip_stat(archive_.get(), (name + ".npy").c_str(), 0, &status) != 0)
    fail_content("the archive has no array '{}'; write it with scipy.sparse.save_npz", name);
  const double most = kExpansionAllowance + kMatrixExpansion * static_cast<double>(bytes_.size());
  Member member(archive_.get(), name + ".npy");
  return read_npy_array(member, std::min(static_cast<double>(status.size), most), execution_);
}

}  // namespace syncbound
