#include "front/mpi/rank_program.hpp"

#include <omp.h>

#include <cstdio>
#include <cstdlib>
#include <thread>

#include "cluster/mpi/petsc_loader.hpp"
#include "front/mpi/mpi_team.hpp"
#include "front/mpi/partition_command.hpp"

namespace syncbound::cli {
namespace {

/// Ranks that the launcher has not bound to cores would each take all of them.
void share_cores(const Team& team) {
  const int cores = omp_get_num_procs();
  if (std::getenv("OMP_NUM_THREADS") == nullptr &&
      cores == static_cast<int>(std::thread::hardware_concurrency()))
    omp_set_num_threads(std::max(1, cores / team.local_size));
}

ExitCode run_as_rank(const MpiTeam& team, const std::vector<std::string>& arguments) {
  try {
    share_cores(team);
    if (team.rank > 0 && std::freopen("/dev/null", "w", stdout) == nullptr)
      throw std::runtime_error("cannot open /dev/null");
    const auto program = [](Arguments& given) {
      return Command{
          .name = "syncbound-mpi",
          .help = "syncbound's bound, with its samples or its graph spread over the ranks of mpirun",
          .subcommands = {partition_command(given)}};
    };
    const ExitCode code = run_program(program, with_petsc_flags(arguments), &team);
    // The first rank may yet have failed to write.
    team.conclude();
    return team.rank == 0 ? code : ExitCode::success;
  } catch (const PeerFailure& failure) {
    return failure.code;
  } catch (const std::exception& error) {
    return team.fail(failure_of(error));
  }
}

}  // namespace

int run_rank(int argc, char** argv, ModuleLoader load) {
  MpiTeam team(argc, argv);
  team.load_gpus = load;
  return static_cast<int>(run_as_rank(team, {argv + 1, argv + argc}));
}

}  // namespace syncbound::cli
