// syncbound-acceptance on the emulated device, with tiny graphs. With FAULT set, the device fails in several
// ways.
#include <unistd.h>

#include <csignal>

#include "base/device/watched_backend.hpp"
#include "emulation/emulation.hpp"
#include "front/acceptance/acceptance.hpp"

namespace {

using namespace syncbound;

WatchedBackend::Watcher sabotage;

std::unique_ptr<kernels::Backend> open_device(int index) {
  if (!sabotage) return syncbound_cuda_module()->open(index);
  static const auto device = syncbound_cuda_module()->open(index);
  return std::make_unique<WatchedBackend>(*device, sabotage);
}

const kernels::CudaModule& load() {
  static const kernels::CudaModule module{version(), syncbound_cuda_module()->list_devices, open_device};
  return module;
}

void inject_fault(const std::string& request) {
  const auto is_for = [&](const char* word) { return request.find(word) != std::string::npos; };
  if (is_for("self-test") || is_for("expander")) emulation::settings().launches_until_failure = 5;
  if (is_for("power-law")) emulation::settings().memory_bytes = 50'000;
  if (is_for("sensor-3d"))
    sabotage = [](const auto& /*make*/, const BackendCall& /*call*/) { raise(SIGKILL); };
  if (is_for("sensor-2d")) {
    // A wrong answer with no error: each sample's squares are added twice.
    sabotage = [](const auto& make, const BackendCall& call) {
      make();
      if ((call.single != nullptr && std::holds_alternative<kernels::RowSquares<float>>(*call.single)) ||
          (call.wide != nullptr && std::holds_alternative<kernels::RowSquares<double>>(*call.wide)))
        make();
    };
  }
}

}  // namespace

int main(int argc, char** argv) {
  const std::vector<std::string> words(argv + 1, argv + argc);
  if (words.size() == 2 && std::getenv("FAULT") != nullptr) inject_fault(words[1]);
  if (words.size() == 2 && std::getenv("KILL_THE_RUN") != nullptr &&
      words[1].find("self-test") != std::string::npos)
    kill(getppid(), SIGKILL);
  return acceptance::run_program(
      words, {.load = load, .full = {10'000, {1100, 19}, {140, 12}, 5, {0.0002}, "syncbound_emulated_mpi"}});
}
