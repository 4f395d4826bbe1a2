// The estimate against the exact method on hostile composites.
#include "composite_table.hpp"

int main(int argc, char** argv) try {
  return syncbound::test::tabulate_composites(argc, argv);
} catch (const std::exception& error) {
  std::fprintf(stderr, "error: %s\n", error.what());
  return 2;
}
