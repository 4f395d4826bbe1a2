#include "front/acceptance/child.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <poll.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstring>
#include <system_error>

#include "front/acceptance/stopwatch.hpp"

namespace syncbound::acceptance {
namespace {

constexpr int kPollMilliseconds = 20;
constexpr int kCannotStart = 127;

pid_t start(const std::vector<std::string>& command, int output) {
  std::vector<char*> arguments;
  arguments.reserve(command.size() + 1);
  for (const std::string& word : command) arguments.push_back(const_cast<char*>(word.c_str()));
  arguments.push_back(nullptr);
  const pid_t child = fork();
  if (child != 0) return child;
  setpgid(0, 0);
  // In a group of its own, it would not get the terminal's Ctrl-C.
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  // The core of a large job would fill the user's quota.
  const rlimit no_core{};
  setrlimit(RLIMIT_CORE, &no_core);
  dup2(output, STDOUT_FILENO);
  dup2(output, STDERR_FILENO);
  execv(arguments.front(), arguments.data());
  _exit(kCannotStart);
}

class LineReader {
 public:
  LineReader(int input, const std::function<void(const std::string&)>& on_line)
      : input_(input), on_line_(on_line) {}
  LineReader(const LineReader&) = delete;
  LineReader& operator=(const LineReader&) = delete;
  ~LineReader() { close(input_); }

  /// Waits a moment for more, and returns whether any came.
  bool read_some() {
    pollfd wanted{has_ended_ ? -1 : input_, POLLIN, 0};
    if (poll(&wanted, 1, kPollMilliseconds) <= 0) return false;
    std::array<char, 4096> bytes{};
    const ssize_t count = read(input_, bytes.data(), bytes.size());
    has_ended_ = count == 0;
    for (ssize_t k = 0; k < count; ++k) {
      if (bytes[k] == '\n') {
        end_line();
      } else {
        line_ += bytes[k];
      }
    }
    return count > 0;
  }

  void end_line() {
    if (!line_.empty()) on_line_(line_);
    line_.clear();
  }

 private:
  int input_;
  const std::function<void(const std::string&)>& on_line_;
  std::string line_;
  bool has_ended_ = false;
};

std::string describe_end(int status) {
  if (WIFSIGNALED(status)) {
    return fmt::format("it ended by signal {} ({}){}", WTERMSIG(status), strsignal(WTERMSIG(status)),
                       WTERMSIG(status) == SIGKILL ? ", perhaps for lack of memory" : "");
  }
  if (WEXITSTATUS(status) == kCannotStart) return "it could not be started";
  return WEXITSTATUS(status) == 0 ? "" : fmt::format("it exited with {}", WEXITSTATUS(status));
}

}  // namespace

ChildEnd run_child(const std::vector<std::string>& command, double seconds,
                   const std::function<void(const std::string&)>& on_line) {
  const auto cannot_start = [] {
    return ChildEnd{"it could not be started: " + std::generic_category().message(errno)};
  };
  std::array<int, 2> ends{};
  if (pipe2(ends.data(), O_CLOEXEC) != 0) return cannot_start();
  LineReader reader(ends[0], on_line);
  const pid_t child = start(command, ends[1]);
  close(ends[1]);
  if (child < 0) return cannot_start();

  // A process that hangs in the GPU's driver may outlive even SIGKILL, so no wait is without a limit.
  constexpr double kGraceSeconds = 2;
  const Stopwatch watch;
  ChildEnd end;
  int status = 0;
  rusage usage{};
  while (wait4(child, &status, WNOHANG, &usage) == 0 && watch.seconds() < seconds + kGraceSeconds) {
    reader.read_some();
    if (watch.seconds() < seconds) continue;
    end.ran_out_of_time = true;
    kill(-child, SIGKILL);
  }
  while (reader.read_some() && watch.seconds() < seconds + 2 * kGraceSeconds) {
  }
  reader.end_line();
  end.fault =
      end.ran_out_of_time ? fmt::format("it was stopped after {:.0f} s", seconds) : describe_end(status);
  end.peak_bytes = 1024 * static_cast<double>(usage.ru_maxrss);
  return end;
}

}  // namespace syncbound::acceptance
