#include "front/mpi/shared_file.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <array>

#include "base/fail.hpp"
#include "front/output/unfinished.hpp"

namespace syncbound::cli {
namespace {

void write_at(const std::string& temporary, const std::string& path, std::string_view text,
              std::int64_t offset) {
  const int file = open(temporary.c_str(), O_WRONLY | O_CLOEXEC);
  if (file < 0 && errno == ENOENT)
    fail_input("cannot write {}: the ranks do not share its folder; choose one that all machines see",
               literal(path));
  int error = file < 0 ? errno : 0;
  while (error == 0 && !text.empty()) {
    const ssize_t count = pwrite(file, text.data(), text.size(), offset);
    if (count < 0 && errno != EINTR) error = errno;
    text.remove_prefix(std::max<ssize_t>(count, 0));
    offset += std::max<ssize_t>(count, 0);
  }
  // A network's file system reports a full disk only here.
  if (file >= 0 && close(file) != 0 && error == 0) error = errno;
  if (error != 0) fail_input("cannot write {}: {}", literal(path), std::generic_category().message(error));
}

void relay(const Ranks& ranks, std::string_view text, const output::Sink& sink) {
  constexpr std::size_t kPiece = 1 << 22;
  for (int owner = 0; owner < ranks.size; ++owner) {
    while (!ranks.all(ranks.rank != owner || text.empty())) {
      Counts sent(ranks.size);
      const std::span<const char> piece = text.substr(0, ranks.rank == owner ? kPiece : 0);
      sent[0] = std::ssize(piece);
      text.remove_prefix(piece.size());
      const Array<char> received = ranks.exchange(piece.data(), sent);
      sink({received.data(), received.size()});
    }
  }
}

}  // namespace

void remove_if_stopped(const Ranks& ranks, const output::OutputFiles& files) {
  for (const std::string& path : ranks.gather_texts(files.temporary_paths()))
    output::note_unfinished_file(path);
}

void write_together(const Ranks& ranks, output::OutputFiles& files, const std::string& path,
                    std::string_view text) {
  if (ranks.agreed(output::is_stream(path) || output::is_compressed_name(path))) {
    const auto produce = [&](const output::Sink& sink) { relay(ranks, text, sink); };
    return ranks.rank == 0 ? files.write(path, produce) : produce([](std::string_view /*nothing*/) {});
  }
  std::vector<std::string> temporary;
  if (ranks.rank == 0) temporary.push_back(files.reserve(path));
  remove_if_stopped(ranks, files);
  temporary = ranks.gather_texts(temporary);
  const Array<std::int64_t> sizes = ranks.gather(std::array{std::ssize(text)});
  write_at(temporary.front(), path, text, std::reduce(sizes.begin(), sizes.begin() + ranks.rank));
  static_cast<void>(ranks.all(true));
}

void check_shared_folder(const Ranks& ranks, const std::string& path) {
  if (ranks.agreed(path.empty() || output::is_stream(path))) return;
  output::OutputFiles trial({}, {});
  write_together(ranks, trial, path, {});
}

}  // namespace syncbound::cli
