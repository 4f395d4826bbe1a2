#include "front/mpi/partition_command.hpp"

#include "base/fail.hpp"
#include "cluster/graph/shards.hpp"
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

bool is_isotropic(const Arguments& given) {
  return kind_of(requests::model_of(given)) == ModelKind::isotropic;
}

void refuse_what_is_not_partitioned(const Arguments& given) {
  for (const auto& [flag, is_given] : {std::pair{"--report", given.report.wanted()},
                                       {"--method exact", given.bound.method == Method::exact}}) {
    if (is_given) fail_input("{} does not work with --partition; leave one of them out", flag);
  }
  const ReadOptions& reading = given.reading;
  for (const auto& [flag, is_given] :
       {std::pair{"--protect", !given.protect.empty()},
        {"--knn", reading.knn.has_value()},
        {"--partners", reading.partners.has_value()},
        {"--radius", reading.radius.has_value()},
        {"--symmetry", !reading.symmetry.empty() && keyword(reading.symmetry) != "c1"}}) {
    if (is_given && is_isotropic(given))
      fail_input("{} does not work with --partition in the isotropic model; leave one of them out", flag);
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

/// Each rank has some rows of the table.
void write_shares(const Ranks& ranks, output::OutputFiles& files, const std::string& path,
                  const output::Table& table, const NodeNames& names) {
  if (path.empty()) return;
  // About what a number takes.
  constexpr std::size_t kCell = 12;
  Array<char> text;
  text.reserve(kCell * table.columns.size() * (table.rows + 1));
  output::write_table(
      [&](std::string_view piece) {
        text.resize(text.size() + piece.size());
        std::ranges::copy(piece, text.end() - std::ssize(piece));
      },
      table, names);
  const std::string_view rows(text.data(), text.size());
  write_together(ranks, files, path, rows.substr(ranks.rank == 0 ? 0 : rows.find('\n') + 1));
}

/// Each rank reads only its share of the graph.
requests::Answer run_isotropic(Arguments& given, output::OutputFiles& files, const MpiTeam& ranks,
                               const petsc::Library& petsc) {
  prepare_bound(given);
  check(given.bound);
  check_anchor_options(given);
  ReadOptions reading = requests::reading_of(given);
  const std::vector<std::string> shards = partition::list_shards(given.graphs, reading);
  std::ranges::for_each(input_paths(given), partition::require_plain_path);
  if (ranks.rank == 0)
    output::check_outputs({given.nodes.path, given.edges.path, given.pairs_out.path}, shards);
  for (const std::string& path : {given.nodes.path, given.edges.path}) check_shared_folder(ranks, path);

  const Execution execution = requests::execution_of(given);
  const MemoryReuse pages(execution);
  const partition::Job job{ranks, petsc, execution};
  Measurements rows = partition::read_own_rows(ranks, shards, reading, execution);
  requests::apply(given, rows);
  Array<GlobalRow> nodes;
  const partition::Directory directory(job, rows, nodes);
  const partition::KnownNodes known = find_named_nodes(given, directory);
  const std::vector<NodePair> pairs = load_pairs(given, known.graph);

  auto [bound, worst_names, edge_names, pair_bounds] =
      partition::bound_spread(job, directory, std::move(rows), std::move(nodes),
                              {known, pairs, requests::model_of(given), given.bound});
  requests::note_stalled_pairs(pair_bounds, "it without --partition", bound);
  write_shares(ranks, files, given.nodes.path, output::table_of(bound.nodes), directory.own().names);
  write_shares(ranks, files, given.edges.path, output::table_of(bound.edges), edge_names);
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
  return found;
}

}  // namespace

Command partition_command(Arguments& given) {
  Command command = ranks_command(given);
  command.run = [&given, whole = command.run](requests::Request& own, output::OutputFiles& files) {
    if (!given.partition) {
      if (!given.petsc_options.empty()) fail_input("--petsc needs --partition");
      return whole(own, files);
    }
    const auto& team = static_cast<const MpiTeam&>(team_of(own.execution));
    refuse_what_is_not_partitioned(given);
    require_same_in_team(team, "flags", provenance(given));
    const petsc::Library& petsc = team.start_partitioning(given.petsc_options);
    // In the other models, every rank reads the whole graph and then keeps its share of the matrix.
    if (!is_isotropic(given)) given.bound.method = Method::estimate;
    requests::Answer found =
        is_isotropic(given) ? run_isotropic(given, files, team, petsc) : whole(own, files);
    for (const std::string& option : petsc.unused_options()) {
      found.warnings.push_back(fmt::format("PETSc had no use for its option {}", quote("-" + option)));
      found.json["warnings"].push_back(found.warnings.back());
    }
    return found;
  };
  return command;
}

}  // namespace syncbound::cli
