// The portable library has its own copy of the C++ runtime. Exceptions must cross to and from the caller's
// unharmed.
#include <cstdio>
#include <stdexcept>
#include <syncbound/syncbound.hpp>

int main() try {
  int caught = 0;
  try {
    syncbound::read_measurements("no such file");
  } catch (const syncbound::Error& error) {
    caught += error.kind() == syncbound::Error::Kind::input ? 1 : 0;
  }
  try {
    syncbound::Execution execution;
    execution.progress = [](std::string_view, double) -> bool {
      throw std::domain_error("the caller's own");
    };
    syncbound::Problem(syncbound::generate_graph("grid"), {}, execution).bound();
  } catch (const std::domain_error&) {
    ++caught;
  }
  std::printf("caught %d, in flight %d\n", caught, std::uncaught_exceptions());
  return 0;
} catch (...) {
  return 1;
}
