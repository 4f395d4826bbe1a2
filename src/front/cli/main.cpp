#include "front/cli/program.hpp"

int main(int argc, char** argv) {
  return syncbound::cli::run_alone(syncbound::cli::whole_program, argc, argv);
}
