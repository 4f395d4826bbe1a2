#include "front/mpi/partition_command.hpp"

#include "base/fail.hpp"
#include "cluster/graph/shards.hpp"
#include "cluster/mpi/petsc_loader.hpp"
#include "cluster/partition/spread_problem.hpp"
#include "front/commands/commands.hpp"
#include "front/mpi/mpi_team.hpp"
#include "front/mpi/shared_file.hpp"
#include "front/output/csv.hpp"
#include "front/output/summary.hpp"
#include "front/requests/inputs.hpp"
#include "io/node_files.hpp"

namespace syncbound::cli {
namespace {

void refuse_what_is_not_partitioned(const Arguments& given) {
  const ReadOptions& reading = given.reading;
  for (const auto& [flag, is_given] :
       {std::pair{"--edges", given.edges.wanted()},
        {"--covariances", given.covariances.wanted()},
        {"A model other than isotropic", kind_of(requests::model_of(given)) != ModelKind::isotropic},
        {"--report", given.report.wanted()},
        {"--method exact", given.bound.method == Method::exact},
        {"--protect", !given.protect.empty()},
        {"--knn", reading.knn.has_value()},
        {"--partners", reading.partners.has_value()},
        {"--radius", reading.radius.has_value()},
        {"--symmetry", !reading.symmetry.empty() && keyword(reading.symmetry) != "c1"}}) {
    if (is_given) fail_input("{} does not work with --partition; leave one of them out", flag);
  }
  const std::string& device = given.execution.device;
  if (device != "auto" && device != "cpu") {
    fail_input(
        "--device {} does not work with --partition; a CUDA build of PETSc uses GPUs with -mat_type "
        "aijcusparse",
        literal(device));
  }
}

/// The nodes that the flags and the files of anchors and pairs name, with the anchors.
partition::KnownNodes find_named_nodes(const Arguments& given, const partition::Directory& directory) {
  const Measurements& own = directory.own();
  std::vector<Node> rows;
  // An error shows the first name as an example.
  if (directory.layout().owns(0)) rows.push_back(0);
  for (const std::string& name : given.anchor_names) add_nodes_named(trim(name), own, rows);
  for (const std::string& path : {given.anchors, given.soft_anchors, given.pairs}) {
    if (!path.empty()) add_nodes_named_in(path, own, rows);
  }
  partition::KnownNodes known = directory.make_known(std::move(rows));
  apply_anchors(given, known.graph);
  return known;
}

std::string text_of_nodes(std::span<const NodeBound> nodes, const NodeNames& names, bool with_header) {
  std::string text;
  output::write_table([&](std::string_view piece) { text += piece; }, output::table_of(nodes), names);
  if (!with_header) text.erase(0, text.find('\n') + 1);
  return text;
}

requests::Answer run_partitioned(Arguments& given, output::OutputFiles& files, const MpiTeam& ranks) {
  refuse_what_is_not_partitioned(given);
  prepare_bound(given);
  check_anchor_options(given);
  require_same_in_team(ranks, "flags", provenance(given));
  ReadOptions reading = requests::reading_of(given);
  const std::vector<std::string> shards = partition::list_shards(given.graphs, reading);
  std::ranges::for_each(input_paths(given), partition::require_plain_path);
  if (ranks.rank == 0) output::check_outputs({given.nodes.path, given.pairs_out.path}, shards);
  check_shared_folder(ranks, given.nodes.path);

  ranks.stop_waiting_after_failure();
  const std::shared_ptr<petsc::Library> petsc = open_petsc(given.petsc_options);
  Execution execution = requests::execution_of(given);
  execution.device = "cpu";
  const partition::Job job{ranks, *petsc, execution};
  Measurements rows = partition::read_own_rows(ranks, shards, reading, execution);
  requests::apply(given, rows);
  Array<partition::Position> nodes;
  const partition::Directory directory(job, rows, nodes);
  const partition::KnownNodes known = find_named_nodes(given, directory);
  const std::vector<NodePair> pairs = load_pairs(given, known.graph);

  auto [bound, worst_names, pair_bounds] =
      partition::SpreadProblem(job, directory, std::move(rows), std::move(nodes), known, pairs,
                               requests::model_of(given))
          .solve(given.bound);
  requests::note_stalled_pairs(pair_bounds, "it without --partition", bound);
  for (const std::string& option : petsc->unused_options())
    bound.warnings.push_back(fmt::format("PETSc had no use for its option {}", quote("-" + option)));

  if (given.nodes.wanted())
    write_together(ranks, files, given.nodes.path,
                   text_of_nodes(bound.nodes, directory.own().names, ranks.rank == 0));
  // The summary only asks whether there are any.
  if (given.bound.nodes) bound.nodes.resize(1);
  if (ranks.rank == 0) {
    files.write(given.pairs_out.path, [&, &written = pair_bounds.pairs](const output::Sink& sink) {
      output::write_table(sink, output::table_of(written), known.graph.names);
    });
  }
  remove_if_stopped(ranks, files);
  requests::Answer found;
  const Bound& result = found.own(std::move(bound), given);
  found.json = output::to_json(result);
  found.summary = output::summarize(result, worst_names);
  // Closing PETSc is an exchange too, and waits until all ranks are known to have succeeded.
  found.owned = petsc;
  return found;
}

}  // namespace

Command partition_command(Arguments& given) {
  Command command = requests::bound_command(given);
  command.groups.push_back({"Partition",
                            {{"partition", "", &given.partition,
                              "Give each rank only its share of the graph, and solve with PETSc"},
                             {"petsc", "OPTIONS", &given.petsc_options,
                              "Options for PETSc; those such as -pc_type gamg may stand alone"}}});
  command.run = [&given, whole = command.run](requests::Request& own, output::OutputFiles& files) {
    const auto& team = static_cast<const MpiTeam&>(team_of(own.execution));
    if (given.partition) return run_partitioned(given, files, team);
    if (!given.petsc_options.empty()) fail_input("--petsc needs --partition");
    return whole(own, files);
  };
  return command;
}

}  // namespace syncbound::cli
