#include "cluster/graph/directory.hpp"

#include "base/distinct.hpp"
#include "cluster/graph/limits.hpp"
#include "io/tables/names.hpp"

namespace syncbound::partition {
namespace {

using detail::NameTable;

/// sort_distinct for runs that are sorted already. Returns the place that each name ends up in.
template <class Names>
Array<Node> merge_distinct(Names& names, const Counts& runs) {
  Array<std::int64_t> order(names.size());
  std::iota(order.begin(), order.end(), 0);
  Counts starts(runs.size() + 1);
  std::partial_sum(runs.begin(), runs.end(), starts.begin() + 1);
  const auto at = [&](std::size_t run) { return order.begin() + starts[std::min(run, runs.size())]; };
  for (std::size_t step = 1; step < runs.size(); step *= 2) {
    for (std::size_t run = 0; run < runs.size(); run += 2 * step) {
      std::inplace_merge(at(run), at(run + step), at(run + 2 * step),
                         [&](std::int64_t a, std::int64_t b) { return names[a] < names[b]; });
    }
  }
  Names distinct;
  Array<Node> places(names.size());
  for (const std::int64_t index : order) {
    if (distinct.empty() || distinct.back() != names[index]) distinct.push_back(std::move(names[index]));
    places[index] = static_cast<Node>(distinct.size() - 1);
  }
  distinct.shrink_to_fit();
  names = std::move(distinct);
  return places;
}

/// For each rank, where its names end among this rank's sorted ones. The ranks get about the same load.
Counts find_borders(const Ranks& ranks, const Measurements& rows) {
  const NameTable& names = NameTable::of(rows.names);
  const std::int64_t integers = std::ssize(names.integers);
  // Up to every rank has a node's name, and each adds its part of the node's own load.
  Array<float> loads(rows.node_count,
                     static_cast<float>(kLoadOfNode) / static_cast<float>(std::min(ranks.size, 8)));
  for (const auto* const ends : {&rows.source, &rows.target}) {
    for (const Node node : *ends) ++loads[node];
  }
  const double total = ranks.sum(std::accumulate(loads.begin(), loads.end(), 0.0));
  // Every sample stands for the same load. The ranks start apart, since their names may be spread alike.
  constexpr double kSamplesForEachRank = 256;
  const double step = total / (kSamplesForEachRank * ranks.size);
  std::vector<std::uint64_t> integer_samples;
  std::vector<std::string> text_samples;
  double due = step * (ranks.rank + 0.5) / ranks.size;
  for (Node node = 0; node < rows.node_count; ++node) {
    due -= loads[node];
    while (due < 0) {
      due += step;
      node < integers ? integer_samples.push_back(names.integers[node])
                      : text_samples.push_back(names.texts[node - integers]);
    }
  }
  NameTable samples{ranks.gather(integer_samples), ranks.gather_texts(text_samples)};
  std::ranges::sort(samples.integers);
  std::ranges::sort(samples.texts);
  Counts borders(ranks.size, rows.node_count);
  for (int rank = 0; rank + 1 < ranks.size; ++rank) {
    const std::size_t index = (samples.integers.size() + samples.texts.size()) * (rank + 1) / ranks.size;
    borders[rank] =
        index < samples.integers.size()
            ? std::ranges::lower_bound(names.integers, samples.integers[index]) - names.integers.begin()
            : integers +
                  (std::ranges::lower_bound(names.texts, samples.texts[index - samples.integers.size()]) -
                   names.texts.begin());
  }
  return borders;
}

Measurements graph_of(NameTable names) {
  return {.node_count = static_cast<Node>(names.integers.size() + names.texts.size()),
          .names = NameTable::wrap(std::make_shared<NameTable>(std::move(names)))};
}

}  // namespace

Directory::Directory(const Job& job, Measurements& rows, Array<GlobalRow>& nodes) : ranks_(job.ranks) {
  const Counts borders = find_borders(ranks_, rows);
  const auto send_each = [&](const auto& names, std::int64_t first) {
    return [&, first](const auto& send) {
      int home = 0;
      for (std::int64_t k = 0; k < std::ssize(names); ++k) {
        while (first + k >= borders[home]) ++home;
        send(home, names[k]);
      }
    };
  };
  const NameTable& names = NameTable::of(rows.names);
  Counts integer_runs;
  Counts text_runs;
  NameTable table{ranks_.route<std::uint64_t>(send_each(names.integers, 0), &integer_runs),
                  ranks_.route_texts(send_each(names.texts, std::ssize(names.integers)), &text_runs)};
  rows.names = {};
  const Array<Node> integer_places = merge_distinct(table.integers, integer_runs);
  const Array<Node> text_places = merge_distinct(table.texts, text_runs);
  const std::int64_t count = std::ssize(table.integers) + std::ssize(table.texts);
  layout_ = {ranks_, count};
  require_indices(layout_.total(), count, 0);

  const auto reply = [&](const Array<Node>& places, const Counts& runs, std::int64_t first) {
    Array<GlobalRow> numbers(places.size());
    std::ranges::transform(places, numbers.begin(),
                           [&](Node place) { return layout_.global_row(static_cast<Node>(first + place)); });
    numbers = ranks_.exchange(numbers.data(), runs);
    nodes.insert(nodes.end(), numbers.begin(), numbers.end());
  };
  nodes.clear();
  reply(integer_places, integer_runs, 0);
  reply(text_places, text_runs, std::ssize(table.integers));
  own_ = graph_of(std::move(table));
}

KnownNodes Directory::look_up(Array<GlobalRow> nodes) const {
  sort_distinct(nodes);
  Counts asked;
  const Array<Node> rows = ranks_.route<Node>(
      [&](const auto& send) {
        for (const GlobalRow node : nodes) send(layout_.owner(node), layout_.find(node).row);
      },
      &asked);
  const NameTable& names = NameTable::of(own_.names);
  const auto reply = [&](const auto& own, std::int64_t first) {
    return [&, first](const auto& send) {
      auto row = rows.begin();
      for (int rank = 0; rank < ranks_.size; ++rank) {
        for (const auto end = row + asked[rank]; row != end; ++row) {
          if (*row >= first && *row - first < std::ssize(own)) send(rank, own[*row - first]);
        }
      }
    };
  };
  return {std::move(nodes), graph_of({ranks_.route<std::uint64_t>(reply(names.integers, 0)),
                                      ranks_.route_texts(reply(names.texts, std::ssize(names.integers)))})};
}

KnownNodes Directory::make_known(std::vector<Node> rows) const {
  std::vector<GlobalRow> nodes(rows.size());
  std::ranges::transform(rows, nodes.begin(), [&](Node row) { return layout_.global_row(row); });
  return look_up(ranks_.gather(nodes));
}

std::optional<std::string> Directory::spelling_warning() const {
  // Names that could be one are sent to the same rank.
  const NameTable& names = NameTable::of(own_.names);
  const auto rank_of = [&](std::uint64_t key) { return static_cast<int>(key % ranks_.size); };
  bool needs_integers = false;
  std::vector<int> homes(names.texts.size());
  std::ranges::transform(names.texts, homes.begin(), [&](const std::string& text) {
    const std::string look = appearance(text);
    const std::optional<std::uint64_t> integer = lookalike_integer(look);
    needs_integers = needs_integers || integer;
    return rank_of(integer ? *integer : std::hash<std::string>()(look));
  });
  needs_integers = !ranks_.all(!needs_integers);
  NameTable alike{ranks_.route<std::uint64_t>([&](const auto& send) {
                    for (std::size_t k = 0; k < names.integers.size() && needs_integers; ++k)
                      send(rank_of(names.integers[k]), names.integers[k]);
                  }),
                  ranks_.route_texts([&](const auto& send) {
                    for (std::size_t k = 0; k < homes.size(); ++k) send(homes[k], names.texts[k]);
                  })};
  std::vector<std::string> warnings;
  if (auto warning = syncbound::spelling_warning(alike)) warnings.push_back(std::move(*warning));
  warnings = ranks_.gather_texts(warnings);
  return warnings.empty() ? std::nullopt : std::optional(std::ranges::min(warnings));
}

}  // namespace syncbound::partition
