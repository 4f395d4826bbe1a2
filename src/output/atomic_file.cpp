#include "output/atomic_file.hpp"

#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <memory>

#include "support/fail.hpp"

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

}  // namespace

bool is_stream(const std::string& path) {
  std::error_code error;
  return fs::is_other(path, error);
}

OutputFiles::OutputFiles(const std::vector<std::string>& outputs, const std::vector<std::string>& inputs) {
  std::vector<fs::path> taken;
  for (const std::string& path : outputs) {
    if (path.empty() || is_stream(path)) continue;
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
  for (const Pending& file : pending_) unlink(file.temporary.c_str());
}

void OutputFiles::write(const std::string& path, const std::function<void(const Sink&)>& produce) {
  if (path.empty()) return;
  const bool in_place = is_stream(path);
  const fs::path target = resolve(path);
  const fs::path temporary =
      target.parent_path() / fmt::format(".syncbound-{}-{}.tmp", getpid(), pending_.size());
  const auto close = [](std::FILE* stream) { std::fclose(stream); };
  // NOLINTNEXTLINE(clang-analyzer-unix.Stream): it does not look inside unique_ptr, which closes the file.
  const std::unique_ptr<std::FILE, decltype(close)> file(
      std::fopen(in_place ? path.c_str() : temporary.c_str(), in_place ? "w" : "wx"));
  if (!file) fail_to_write(path);
  if (!in_place) pending_.push_back({temporary, target});
  produce([&](std::string_view text) {
    if (std::fwrite(text.data(), 1, text.size(), file.get()) != text.size()) fail_to_write(path);
  });
  if (std::fflush(file.get()) != 0) fail_to_write(path);
  std::error_code error;
  if (!in_place && fs::exists(target, error))
    fs::permissions(temporary, fs::status(target).permissions(), error);
}

std::vector<std::string> OutputFiles::temporary_paths() const {
  std::vector<std::string> paths(pending_.size());
  std::ranges::transform(pending_, paths.begin(), &Pending::temporary);
  return paths;
}

void OutputFiles::commit() {
  for (const Pending& file : pending_) {
    if (std::rename(file.temporary.c_str(), file.target.c_str()) != 0) fail_to_write(file.target);
  }
  pending_.clear();
}

}  // namespace syncbound::output
