#include "front/output/atomic_file.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <cstdio>
#include <memory>

#include "base/fail.hpp"
#include "front/output/unfinished.hpp"

namespace syncbound::output {
namespace {

namespace fs = std::filesystem;

[[noreturn]] void fail_to_write(const std::string& path, int error = errno) {
  fail_input("cannot write {}: {}", literal(path), std::generic_category().message(error));
}

/// The file that a path stands for, through any links.
fs::path resolve(const std::string& path) {
  std::error_code error;
  fs::path resolved = fs::weakly_canonical(fs::absolute(path), error);
  return error ? fs::path(path) : resolved;
}

std::string path_of_descriptor(int descriptor) { return fmt::format("/proc/self/fd/{}", descriptor); }

}  // namespace

bool is_stream(const std::string& path) {
  std::error_code error;
  return fs::is_other(path, error);
}

void check_outputs(const std::vector<OutputName>& outputs, const std::vector<std::string>& inputs) {
  std::vector<fs::path> taken;
  for (const auto& [path, formats] : outputs) {
    if (path.empty() || is_stream(path)) continue;
    check_output_name(path, formats);
    if (path == "-")
      fail_input("an output file cannot be '-', since the result goes to standard output; name a file");
    std::error_code error;
    for (const std::string& input : inputs) {
      if (fs::equivalent(path, input == "-" ? "/dev/stdin" : input, error)) {
        fail_input("the output {} is also an input, and would replace it; choose another name",
                   literal(path));
      }
    }
    const fs::path target = resolve(path);
    if (std::ranges::count(taken, target) > 0)
      fail_input("two outputs are both named {}; choose different names", literal(path));
    taken.push_back(target);
    if (fs::is_directory(target, error)) fail_to_write(path, EISDIR);
    if (access(target.parent_path().c_str(), W_OK) != 0) fail_to_write(path);
    if (fs::exists(target, error) && access(target.c_str(), W_OK) != 0) fail_to_write(path);
  }
}

OutputFiles::~OutputFiles() {
  for (const Pending& pending : pending_) {
    if (pending.has_name) unlink(pending.temporary.c_str());
    forget_unfinished_file(pending.temporary);
  }
}

OutputFiles::Pending& OutputFiles::open(const std::string& path, bool needs_name) {
  static std::atomic<int> opened = 0;
  const fs::path target = resolve(path);
  Pending& pending = pending_.emplace_back(Pending{
      target.parent_path() / fmt::format(".syncbound-{}-{}.tmp", getpid(), opened++), target, nullptr});
  note_unfinished_file(pending.temporary);
  constexpr mode_t kForAll = 0666;
  const bool can_name_later = !needs_name && access("/proc/self/fd", X_OK) == 0;
  int descriptor =
      can_name_later ? ::open(target.parent_path().c_str(), O_TMPFILE | O_WRONLY | O_CLOEXEC, kForAll) : -1;
  if (descriptor < 0) {
    descriptor = ::open(pending.temporary.c_str(), O_CREAT | O_EXCL | O_WRONLY | O_CLOEXEC, kForAll);
    pending.has_name = descriptor >= 0;
  }
  if (descriptor < 0) fail_to_write(path);
  pending.file.reset(fdopen(descriptor, "w"));
  // NOLINTNEXTLINE(clang-analyzer-unix.Stream): it does not look inside unique_ptr, which closes the file.
  if (!pending.file) {
    close(descriptor);
    throw std::bad_alloc();
  }
  if (struct stat old{}; stat(target.c_str(), &old) == 0) fchmod(descriptor, old.st_mode & ACCESSPERMS);
  return pending;
}

void OutputFiles::write(const std::string& path, const Producer& produce) {
  if (path.empty()) return;
  const bool in_place = is_stream(path);
  // NOLINTNEXTLINE(clang-analyzer-unix.Stream): it does not look inside unique_ptr, which closes the file.
  const File stream(in_place ? std::fopen(path.c_str(), "w") : nullptr);
  std::FILE* const file = in_place ? stream.get() : open(path, false).file.get();
  if (file == nullptr) fail_to_write(path);
  write_as_named(path, produce, [&](std::string_view text) {
    if (std::fwrite(text.data(), 1, text.size(), file) != text.size()) fail_to_write(path);
  });
  if (std::fflush(file) != 0) fail_to_write(path);
}

std::string OutputFiles::reserve(const std::string& path) { return open(path, true).temporary; }

std::vector<std::string> OutputFiles::temporary_paths() const {
  std::vector<std::string> paths;
  for (const Pending& pending : pending_) {
    if (pending.has_name) paths.push_back(pending.temporary);
  }
  return paths;
}

void OutputFiles::commit() {
  for (Pending& pending : pending_) {
    // A link cannot replace a file, so it goes through the temporary name.
    if (!pending.has_name && linkat(AT_FDCWD, path_of_descriptor(fileno(pending.file.get())).c_str(),
                                    AT_FDCWD, pending.temporary.c_str(), AT_SYMLINK_FOLLOW) != 0)
      fail_to_write(pending.target);
    pending.has_name = true;
    // A network's file system reports a full disk only here.
    if (std::fclose(pending.file.release()) != 0) fail_to_write(pending.target);
  }
  for (Pending& pending : pending_) {
    if (std::rename(pending.temporary.c_str(), pending.target.c_str()) != 0) fail_to_write(pending.target);
    pending.has_name = false;
  }
}

}  // namespace syncbound::output
