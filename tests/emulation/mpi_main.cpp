// syncbound-mpi on a machine with two emulated GPUs. With FAULT set, a GPU fails after so many launches.
#include <cstdlib>
#include <string>

#include "emulation/emulation.hpp"
#include "front/mpi/rank_program.hpp"

namespace {

const syncbound::kernels::CudaModule& load() { return *syncbound_cuda_module(); }

}  // namespace

// Open MPI keeps some of its memory to the end.
extern "C" __attribute__((visibility("default"))) const char*
__asan_default_options() {  // NOLINT: the sanitizer's name
  return "detect_leaks=0";
}

int main(int argc, char** argv) {
  syncbound::emulation::settings().gpus.resize(2);
  if (const char* const launches = std::getenv("FAULT"))
    syncbound::emulation::settings().launches_until_failure = std::stoll(launches);
  return syncbound::cli::run_rank(argc, argv, load);
}
