#include "front/acceptance/steps.hpp"

#include <fmt/core.h>
#include <gnu/libc-version.h>
#include <omp.h>
#include <sys/utsname.h>

#include <fstream>

#include "analysis/selftest/checks.hpp"
#include "base/device/device_choice.hpp"
#include "base/text.hpp"
#include "cpu/cpu_backend.hpp"
#include "front/acceptance/stopwatch.hpp"

namespace syncbound::acceptance {
namespace {

/// What follows the colon in the first line that starts with `key`.
std::string line_of(const char* path, std::string_view key) {
  std::ifstream file(path);
  for (std::string line; std::getline(file, line);) {
    if (line.starts_with(key)) return std::string(trim(std::string_view(line).substr(line.find(':') + 1)));
  }
  return {};
}

void describe_machine(ModuleLoader load, const Reporter& report) {
  utsname system{};
  uname(&system);
  report({{"system",
           fmt::format("Linux {} {}, glibc {}", system.release, system.machine, gnu_get_libc_version())},
          {"processor", line_of("/proc/cpuinfo", "model name")},
          {"cpu", output::to_json(describe_cpu())},
          {"has_driver", has_nvidia_driver()},
          {"driver", line_of("/proc/driver/nvidia/version", "NVRM version")},
          {"visible_devices", describe_visible_devices()}});
  const Stopwatch watch;
  const OpenGpu gpu = open_gpu("cuda", 0, load);
  const double seconds = watch.seconds();
  report({{"driver_cuda_version", ask_nvidia_driver().cuda_version},
          {"libraries", loaded_cuda().description},
          {"toolkit", loaded_cuda().libraries.parent_path().parent_path().string()},
          {"gpu", output::to_json(gpu.info)}});
  if (!gpu.backend) return;
  report({{"device", fmt::format("cuda:{}", gpu.index)},
          {"free_bytes", gpu.backend->free_memory()},
          {"open_seconds", rounded(seconds)}});
}

BackendFactory factory_of(const Json& request, ModuleLoader load) {
  return [device = request.at("device").get<std::string>(), load] {
    return device == "cpu" ? kernels::cpu::make_backend() : require_gpu(device, 0, load).backend;
  };
}

void check_device(const Json& request, ModuleLoader load, const Reporter& report) {
  const CheckSizes sizes{request.at("multivector_entries"), request.at("side")};
  CheckList list;
  const auto report_checks = [&] {
    Json failures = Json::array();
    for (const SelfTest::Check& check : list.checks()) {
      if (!check.passed())
        failures.push_back(
            fmt::format("{}: error {:.2g}, limit {:.2g}", check.name, check.error, check.limit));
    }
    report({{"checks", list.checks().size()}, {"failed_checks", failures}});
    if (!failures.empty()) report({{"status", "failed"}, {"reason", failures.front()}});
  };
  Execution execution;
  execution.progress = [&](std::string_view stage, double /*fraction*/) {
    report_checks();
    report({{"running", stage}});
    return true;
  };
  check_everything(factory_of(request, load), sizes, execution, list);
  report_checks();
}

void measure_device(const Json& request, ModuleLoader load, const Reporter& report) {
  for (const SelfTest::Rate& rate : measure_bandwidth(*factory_of(request, load)(), request.at("side")))
    report({{"bytes_per_second", {{rate.name, rounded(rate.bytes_per_second)}}}});
}

}  // namespace

double rounded(double value) {
  return std::isfinite(value) ? std::stod(fmt::format("{:.3g}", value)) : value;
}

void run_step(const Json& request, ModuleLoader load, const Reporter& report) {
  const std::string step = request.at("step");
  if (step == "machine") {
    describe_machine(load, report);
  } else if (step == "self-test" || step == "sanitizer") {
    check_device(request, load, report);
  } else if (step == "bandwidth") {
    measure_device(request, load, report);
  } else if (step == "ranks") {
    run_ranks(request, load, report);
  } else {
    run_jobs(request, load, report);
  }
  report({{"running", nullptr}});
}

}  // namespace syncbound::acceptance
