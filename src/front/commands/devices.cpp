#include "base/fail.hpp"
#include "front/cli/session.hpp"
#include "front/output/summary.hpp"

namespace syncbound::cli {
namespace {

using output::Json;
using output::labelled;
using output::to_json;

std::string describe(const DeviceInfo& device) {
  if (!device.obstacle.empty()) return labelled(device.name, "not usable: " + device.obstacle);
  return labelled(device.name, fmt::format("{}, {:.1f} GB", device.description,
                                           static_cast<double>(device.memory_bytes) / 1e9));
}

ExitCode list(Session& session) {
  Json json{{"schema", output::kSchema}, {"devices", Json::array()}};
  std::string summary;
  for (DeviceInfo& device : list_devices()) {
    device.obstacle = spell_options(device.obstacle, as_flag);
    json["devices"].push_back(to_json(device));
    summary += describe(device);
  }
  session.print(json, summary);
  return ExitCode::success;
}

ExitCode test(const Arguments& given, Session& session) {
  const SelfTest result = self_test(requests::execution_of(given));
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
    summary += "Do not trust results from this device. Use --device cpu, and report this output.\n";
  session.print(json, summary);
  return all_passed ? ExitCode::success : ExitCode::no_resources;
}

}  // namespace

Command devices_command(Arguments& given) {
  return {"devices",
          "What can run here, and why not",
          {{"Check",
            {{"self_test", "", &given.self_test,
              "Check every kernel and whole bounds on the GPU, or on --device"}}}},
          [](Arguments& parsed, Session& session) {
            return parsed.self_test ? test(parsed, session) : list(session);
          }};
}

}  // namespace syncbound::cli
