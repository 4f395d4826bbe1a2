#include "cluster/graph/spread_assembly.hpp"

#include "base/resources.hpp"
#include "cluster/graph/limits.hpp"
#include "graph/spread/rows.hpp"
#include "model/outliers/cluster_graph.hpp"
#include "model/stated_noise.hpp"

namespace syncbound::partition {
namespace {

/// The measurements that touch this rank's nodes.
struct HomeRows {
  Array<Node> source;
  Array<Node> target;
  Array<double> values = {};
  /// Those of SpreadGraph.
  Array<double> rates = {};
};

/// Sends each row to the homes of its ends, and counts those that say nothing.
HomeRows send_home(const Ranks& ranks, const WeightedRows& rows, std::span<const float> chances,
                   bool with_rates, const Array<GlobalRow>& nodes, const Layout& homes, Assembly& counts) {
  struct End {
    GlobalRow node;
    int home;
  };
  const Array<End> ends =
      tabulate<End>(std::ssize(nodes), [&](std::int64_t k) { return End{nodes[k], homes.owner(nodes[k])}; });
  // A second copy that is not needed goes to a rank past the last, since no branch on that could be
  // predicted.
  const auto for_copies = [&](const auto& take) {
    counts.self_loops = counts.zero_weights = 0;
    for (std::int64_t row = 0; row < std::ssize(rows.source); ++row) {
      const std::int64_t later = std::min(row + 24, std::ssize(rows.source) - 1);
      __builtin_prefetch(&ends[rows.source[later]]);
      __builtin_prefetch(&ends[rows.target[later]]);
      const End source = ends[rows.source[row]];
      const End target = ends[rows.target[row]];
      if (source.node == target.node ||
          (rows.uniform_weight ? *rows.uniform_weight : rows.values[row]) == 0) {
        ++(source.node == target.node ? counts.self_loops : counts.zero_weights);
        continue;
      }
      take(source.home, row, source, target);
      take(target.home + (ranks.size - target.home) * static_cast<int>(source.home == target.home), row,
           source, target);
    }
  };
  Counts sent(ranks.size + 1);
  for_copies([&](int home, std::int64_t /*row*/, End /*source*/, End /*target*/) { ++sent[home]; });
  Counts next(sent.size());
  std::exclusive_scan(sent.begin(), sent.end(), next.begin(), std::int64_t{0});
  sent.pop_back();
  const std::size_t room = next.back() + 1;
  const bool with_values = !ranks.all(rows.values.empty());
  HomeRows home{Array<Node>(room), Array<Node>(room), Array<double>(with_values ? room : 0),
                Array<double>(with_rates ? room : 0)};
  for_copies([&](int rank, std::int64_t row, End source, End target) {
    const std::int64_t slot = next[rank];
    next[rank] += static_cast<int>(rank < ranks.size);
    home.source[slot] = static_cast<Node>(source.node);
    home.target[slot] = static_cast<Node>(target.node);
    if (with_values) home.values[slot] = rows.values.empty() ? 0 : rows.values[row];
    if (!with_rates) return;
    // A rate of zero would leave its link out.
    constexpr double kLeastRate = 1e-30;
    home.rates[slot] = std::clamp<double>(chances.empty() ? HUGE_VAL : -std::log(chances[row]), kLeastRate,
                                          outliers::kCertainRate);
  });
  home.source = ranks.exchange(home.source.data(), sent);
  home.target = ranks.exchange(home.target.data(), sent);
  if (with_values) home.values = ranks.exchange(home.values.data(), sent);
  if (with_rates) home.rates = ranks.exchange(home.rates.data(), sent);
  return home;
}

/// What a rank without rows cannot tell of the noise.
struct NoiseFacts {
  bool has_kappa = false;
  bool has_scale = false;
  std::optional<double> uniform = {};
};

}  // namespace

SpreadAssembly assemble_shares(const Job& job, Measurements rows, Array<GlobalRow> nodes, const Layout& homes,
                               ModelOptions options, DeviceChoice& devices) {
  const Ranks& ranks = job.ranks;
  const std::int64_t count = std::ssize(rows.source);
  require_memory(job.execution, assembly_bytes(homes.own(), count) + 32 * static_cast<double>(count),
                 "this rank's share of the graph", kMoreRoom);
  NoiseFacts facts{has_kappa(rows, options), has_scale(rows, options)};
  RowWeights weights;
  if (count > 0) {
    check_measurements(rows, options);
    // Mirrored rows would have to be told apart before they meet on one rank.
    if (!rows.is_protected.empty() && options.kappa && options.inlier.value_or(1) < 1 &&
        !fingerprints(rows).empty())
      fail_input(
          "with --partition, protected rows need the file's own noise; leave out `kappa` and `sigma_deg`");
    settle_noise(rows, options);
    weights = weigh_rows(rows, options, devices, job.execution);
    facts.uniform = weights.uniform;
  }
  const int speaker = ranks.first_with(count > 0);
  ranks.share(speaker, std::span(&facts, 1));
  const auto agreed = [&](const std::vector<std::string>& texts) {
    return ranks.gather_texts(ranks.rank == speaker ? texts : std::vector<std::string>());
  };
  SpreadAssembly result{{},
                        {.dim = rows.dim,
                         .format = rows.format,
                         .notes = agreed(rows.notes),
                         .warnings = agreed(rows.warnings),
                         .has_scale = facts.has_scale,
                         .assumptions = rows.assumptions,
                         .own_mse = own_mse(rows.dim, options)}};
  const bool has_outliers = !ranks.all(weights.outliers.empty());
  if (facts.has_kappa && !has_outliers) result.model.stranded_share.emplace();
  result.has_rates = has_outliers && options.outlier_kappa == 0;

  Assembly counts;
  HomeRows home =
      send_home(ranks, weights.beside(rows), weights.outliers, result.has_rates, nodes, homes, counts);
  const Repeats repeats = rows.repeats;
  rows = {};
  weights = {};
  discard(nodes);

  require_indices(homes.total(), homes.own(), std::ssize(home.source));
  const auto halo =
      std::make_shared<Halo>(ranks, homes, number_columns(homes, {home.source, home.target}), 0, 0);
  WeightedRows arrived{homes.own() + static_cast<Node>(halo->ghosts.size()),
                       home.source,
                       home.target,
                       home.values,
                       facts.uniform,
                       repeats,
                       halo.get()};
  Assembly assembly = assemble(arrived);
  SparseMatrix& links = result.graph.links = std::move(assembly.adjacency);
  halo->total_entries = ranks.count(links.entries());
  links.halo = halo;
  if (result.has_rates) {
    const Array<char> is_independent = assembly.merged > 0 ? independent_rows(arrived) : Array<char>();
    parallel_for(std::ssize(is_independent),
                 [&](std::int64_t row) { home.rates[row] *= is_independent[row]; });
    std::tie(arrived.values, arrived.uniform_weight, arrived.repeats) =
        std::tuple{std::span(home.rates), std::nullopt, Repeats::sum};
    discard(home.values);
    const Array<double> rates = assemble(arrived).adjacency.values;
    result.graph.rates = tabulate<float>(links.entries(), [&](std::int64_t entry) { return rates[entry]; });
  }
  describe_assembly(
      {{}, ranks.count(counts.self_loops), ranks.count(counts.zero_weights), assembly.merged, assembly.added},
      repeats, result.model.notes);
  return result;
}

}  // namespace syncbound::partition
