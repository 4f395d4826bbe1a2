#include "base/fail.hpp"
#include "front/commands/commands.hpp"
#include "front/output/summary.hpp"

namespace syncbound::requests {
namespace {

using output::Json;
using output::labelled;
using output::to_json;

std::string describe(const DeviceInfo& device) {
  if (!device.obstacle.empty()) return labelled(device.name, "not usable: " + device.obstacle);
  return labelled(device.name, fmt::format("{}, {:.1f} GB", device.description,
                                           static_cast<double>(device.memory_bytes) / 1e9));
}

Answer list(const Request& given) {
  Json json{{"schema", output::kSchema}, {"devices", Json::array()}};
  std::string summary;
  for (DeviceInfo& device : list_devices()) {
    device.obstacle = spell_options(device.obstacle, given.spell);
    json["devices"].push_back(to_json(device));
    summary += describe(device);
  }
  return {.json = json, .summary = summary};
}

Answer test(const Request& given) {
  const SelfTest result = self_test(execution_of(given));
  const auto passed = std::ranges::count_if(result.checks, &SelfTest::Check::passed);
  const bool all_passed = passed == std::ssize(result.checks);
  Json json{{"schema", output::kSchema}, {"device", to_json(result.device)}, {"passed", all_passed}};
  std::string summary = describe(result.device) +
                        labelled("Checks", fmt::format("{} of {} passed", passed, result.checks.size()));
  for (const SelfTest::Check& check : result.checks) {
    json["checks"].push_back(
        {{"name", check.name}, {"error", check.error}, {"limit", check.limit}, {"passed", check.passed()}});
    if (!check.passed())
      summary += labelled(
          "FAILED", fmt::format("{}: error {:.2g}, limit {:.2g}", check.name, check.error, check.limit));
  }
  const double peak = result.device.peak_bytes_per_second;
  for (const SelfTest::Rate& rate : result.rates) {
    json["bandwidth"].push_back({{"name", rate.name}, {"bytes_per_second", rate.bytes_per_second}});
    const std::string share = peak > 0 ? fmt::format(", {:.0f}% of the peak of {:.0f} GB/s",
                                                     100 * rate.bytes_per_second / peak, peak / 1e9)
                                       : "";
    summary += labelled("Bandwidth",
                        fmt::format("{}: {:.1f} GB/s{}", rate.name, rate.bytes_per_second / 1e9, share));
  }
  if (!all_passed)
    summary += fmt::format("Do not trust results from this device. Use {}, and report this output.\n",
                           given.spell("device", "cpu"));
  return {
      .json = json, .summary = summary, .outcome = all_passed ? Outcome::accurate : Outcome::device_failed};
}

}  // namespace

Command devices_command(Request& given) {
  return {"devices",
          "What can run here, and why not",
          {{"Check",
            {{"self_test", "", &given.self_test,
              "Check every kernel and whole bounds on the GPU, or on the device that is named"}}}},
          [](Request& own, output::OutputFiles&) { return own.self_test ? test(own) : list(own); }};
}

}  // namespace syncbound::requests
