#include <fmt/format.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>

#include "front/acceptance/child.hpp"
#include "front/acceptance/steps.hpp"
#include "front/acceptance/stopwatch.hpp"
#include "front/output/csv.hpp"

namespace syncbound::acceptance {
namespace {

namespace fs = std::filesystem;

/// The step's own limit ends the launcher sooner.
constexpr double kNoLimit = 1e4;

class TemporaryFolder {
 public:
  TemporaryFolder() {
    if (mkdtemp(path_.data()) == nullptr) throw std::system_error(errno, std::generic_category(), path_);
  }
  TemporaryFolder(const TemporaryFolder&) = delete;
  TemporaryFolder& operator=(const TemporaryFolder&) = delete;
  ~TemporaryFolder() {
    std::error_code ignored;
    fs::remove_all(path_, ignored);
  }

  [[nodiscard]] std::string file(const char* name) const { return path_ + "/" + name; }

 private:
  std::string path_ = fs::temp_directory_path() / "syncbound-XXXXXX";
};

std::vector<NodeBound> read_nodes(const std::string& path) {
  std::vector<NodeBound> nodes;
  std::ifstream file(path);
  std::string line;
  std::getline(file, line);
  while (std::getline(file, line)) {
    const std::size_t second = line.find(',') + 1;
    nodes.push_back({{std::stod(line.substr(second)), std::stod(line.substr(line.find(',', second) + 1))}});
  }
  return nodes;
}

}  // namespace

void run_ranks(const Json& request, ModuleLoader load, const Reporter& report) {
  const auto skip = [&](const std::string& reason) { report({{"status", "skipped"}, {"reason", reason}}); };
  const fs::path program =
      fs::read_symlink("/proc/self/exe").parent_path() / request.at("program").get<std::string>();
  if (!fs::exists(program) ||
      !fs::exists(program.parent_path() / SYNCBOUND_BIN_TO_LIB "/syncbound/libsyncbound_petsc.so"))
    return skip("syncbound-mpi or its PETSc module is not installed");
  // Two ranks may share a lone GPU.
  const std::size_t ranks = std::max<std::size_t>(2, load().list_devices().size());
  std::string output;
  const auto launch = [&](std::vector<std::string> command) {
    command.insert(command.begin(), {"/usr/bin/env", "mpirun", "-n", std::to_string(ranks)});
    output.clear();
    return run_child(command, kNoLimit, [&](const std::string& line) { output += line + '\n'; }).fault;
  };
  const auto said = [&] { return printable(output.substr(0, 300)); };
  if (!launch({"true"}).empty())
    return skip(fmt::format("mpirun cannot start {} ranks here: {}", ranks, said()));

  const TemporaryFolder folder;
  const std::string graph = folder.file("graph.txt");
  {
    std::ofstream file(graph);
    output::write_edge_list([&](std::string_view text) { file << text; },
                            generate_graph("sensor-3d", {.nodes = request.at("node_count").get<Node>()}),
                            "sensor-3d");
  }
  const Bound on_cpu = Problem(read_measurements(graph), {}, {.device = "cpu"})
                           .bound({.method = Method::estimate, .nodes = true});
  report({{"ranks", ranks}, {"running", "the ranks"}});
  const Stopwatch watch;
  const std::string fault = launch({program, "bound", graph, "--partition", "--device", "cuda", "--nodes",
                                    folder.file("nodes.csv"), "--json"});
  const double seconds = watch.seconds();
  // The launcher and the warnings share the stream.
  const std::size_t start = output.find("{\n");
  if (!fault.empty() || start == std::string::npos)
    return report({{"status", "failed"}, {"reason", fault + ": " + said()}});
  const Json found = Json::parse(output.substr(start, output.rfind('}') + 1 - start));
  Bound on_gpus{.mse = {found.at("mse").at("value"), found.at("mse").at("half_width")}};
  on_gpus.nodes = read_nodes(folder.file("nodes.csv"));
  const Json agreement = compare_bounds(on_cpu, on_gpus);
  report(
      {{"nodes",
        {{"gpu", {{"ran_on", found.at("device")}, {"mse", found.at("mse")}, {"seconds", rounded(seconds)}}},
         {"agreement", agreement}}}});
  if (!agreement.at("agrees"))
    report({{"status", "failed"}, {"reason", "the ranks' GPUs and the CPU disagree"}});
}

}  // namespace syncbound::acceptance
