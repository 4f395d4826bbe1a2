#include "cluster/graph/spread_assembly.hpp"

#include "base/resources.hpp"
#include "cluster/mpi/limits.hpp"
#include "model/outliers/cluster_graph.hpp"
#include "model/stated_noise.hpp"

namespace syncbound::partition {
namespace {

/// One end of a measurement.
struct End {
  double value;
  Position row;
  Position column;
  float rate;
  bool reversed;
};

/// What a rank without rows cannot tell of the noise.
struct NoiseFacts {
  bool has_kappa = false;
  bool has_scale = false;
  std::optional<double> uniform = {};
};

}  // namespace

SpreadAssembly assemble_shares(const Job& job, Measurements rows, Array<Position> nodes, const Layout& homes,
                               ModelOptions options) {
  const Ranks& ranks = job.ranks;
  const std::int64_t count = std::ssize(rows.source);
  require_memory(job.execution, 4.0 * sizeof(End) * static_cast<double>(count),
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
    DeviceChoice devices(job.execution);
    weights = weigh_rows(rows, options, devices, job.execution);
    facts.uniform = weights.uniform;
  }
  const int speaker = ranks.first_with(count > 0);
  ranks.share(speaker, std::span(&facts, 1));
  const auto agreed = [&](const std::vector<std::string>& texts) {
    return ranks.gather_texts(ranks.rank == speaker ? texts : std::vector<std::string>());
  };
  SpreadAssembly result{{homes},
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

  const std::span<const double> values =
      weights.values.empty() ? std::span<const double>(rows.weight) : weights.values;
  Assembly counts;
  Array<End> ends = ranks.route<End>([&](const auto& send) {
    counts.self_loops = counts.zero_weights = 0;
    for (std::int64_t row = 0; row < count; ++row) {
      const Position source = nodes[rows.source[row]];
      const Position target = nodes[rows.target[row]];
      const double value = values.empty() ? 0 : values[row];
      if (source == target || facts.uniform.value_or(value) == 0) {
        ++(source == target ? counts.self_loops : counts.zero_weights);
        continue;
      }
      const auto certain = static_cast<float>(outliers::kCertainRate);
      const float rate =
          weights.outliers.empty() ? certain : std::min(-std::log(weights.outliers[row]), certain);
      send(homes.owner(source), End{value, source, target, rate, false});
      send(homes.owner(target), End{value, target, source, rate, true});
    }
  });
  const Repeats repeats = rows.repeats;
  rows = {};
  weights = {};
  discard(nodes);

  SpreadGraph& graph = result.graph;
  fill_rows(job, std::move(ends), graph, [&](std::span<End> pair) {
    double weight = 0;
    double rate = 0;
    std::int64_t independent = 0;
    for_independent(pair, repeats, [&](const End& end) {
      weight += facts.uniform.value_or(end.value);
      rate += end.rate;
      ++independent;
    });
    counts.added += independent - 1;
    counts.merged += std::ssize(pair) - independent;
    graph.links.values.push_back(weight);
    if (result.has_rates) graph.rates.push_back(static_cast<float>(rate));
  });
  describe_assembly({{},
                     ranks.count(counts.self_loops),
                     ranks.count(counts.zero_weights),
                     ranks.count(counts.merged) / 2,
                     ranks.count(counts.added) / 2},
                    repeats, result.model.notes);
  return result;
}

}  // namespace syncbound::partition
