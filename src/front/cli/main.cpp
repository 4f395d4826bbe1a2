#include "front/cli/program.hpp"

int main(int argc, char** argv) {
  using namespace syncbound::cli;
  try {
    return static_cast<int>(run_program(whole_program, {argv + 1, argv + argc}));
  } catch (const std::exception& error) {
    const Failure failure = failure_of(error);
    print_error(failure.message);
    return static_cast<int>(failure.code);
  }
}
