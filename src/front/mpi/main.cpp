#include "front/mpi/rank_program.hpp"

int main(int argc, char** argv) { return syncbound::cli::run_rank(argc, argv); }
