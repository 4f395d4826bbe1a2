#include "front/output/unfinished.hpp"

#include <unistd.h>

#include <array>
#include <atomic>
#include <climits>
#include <csignal>
#include <mutex>

namespace syncbound::output {
namespace {

struct Slot {
  std::atomic<bool> is_filled = false;
  std::array<char, PATH_MAX> path{};
};

/// More than any command has outputs.
std::array<Slot, 16> slots;
std::mutex slots_mutex;

void remove_and_stop(int signal) {
  remove_unfinished_files();
  std::signal(signal, SIG_DFL);
  std::raise(signal);
}

}  // namespace

void note_unfinished_file(const std::string& path) {
  forget_unfinished_file(path);
  const std::scoped_lock lock(slots_mutex);
  for (Slot& slot : slots) {
    if (slot.is_filled || path.size() >= slot.path.size()) continue;
    slot.path[path.copy(slot.path.data(), path.size())] = 0;
    slot.is_filled = true;
    return;
  }
}

void forget_unfinished_file(const std::string& path) {
  const std::scoped_lock lock(slots_mutex);
  for (Slot& slot : slots) {
    if (path == slot.path.data()) slot.is_filled = false;
  }
}

void remove_unfinished_files() noexcept {
  for (const Slot& slot : slots) {
    if (slot.is_filled) unlink(slot.path.data());
  }
}

void remove_unfinished_files_on_signals() {
  for (const int signal :
       {SIGHUP, SIGINT, SIGQUIT, SIGABRT, SIGPIPE, SIGALRM, SIGTERM, SIGUSR1, SIGUSR2, SIGXCPU, SIGXFSZ}) {
    struct sigaction present{};
    if (sigaction(signal, nullptr, &present) == 0 && present.sa_handler == SIG_DFL)
      std::signal(signal, remove_and_stop);
  }
}

}  // namespace syncbound::output
