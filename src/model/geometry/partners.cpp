#include "model/geometry/partners.hpp"

#include "base/resources.hpp"
#include "base/scramble.hpp"
#include "graph/row_builder.hpp"

namespace syncbound {

Measurements link_partners(Node count, std::optional<int> partners, const Execution& execution) {
  // Of the whole job, so that one which cannot fit ends at once.
  constexpr double kBytesPerPair = 130;
  const std::int64_t others = count - 1;
  const bool takes_all = partners.value_or(count) >= others;
  const std::int64_t rows = takes_all ? count * others / 2 : std::int64_t{count} * partners.value_or(0);
  require_memory(execution, kBytesPerPair * static_cast<double>(rows),
                 fmt::format("a graph of the common lines of {}", counted(rows, "pair")),
                 partners ? "lower `partners`" : "give each particle fewer, as with `partners = 20`");
  Measurements graph{.node_count = count, .repeats = takes_all ? Repeats::sum : Repeats::once};
  resize_on_huge_pages(graph.source, rows);
  resize_on_huge_pages(graph.target, rows);
  PerThread<Numbering> drawn;
  const auto link = [&](std::int64_t node) {
    if (takes_all) {
      const std::int64_t first = node * (node - 1) / 2;
      std::fill_n(graph.source.begin() + first, node, static_cast<Node>(node));
      std::iota(graph.target.begin() + first, graph.target.begin() + first + node, 0);
      return;
    }
    const std::int64_t each = rows / count;
    Numbering& chosen = drawn.local();
    chosen.clear(count);
    for (std::uint64_t draw = static_cast<std::uint64_t>(node) << 32U; chosen.size() < each; ++draw)
      chosen.add(static_cast<Node>((node + 1 + scrambled(draw) % others) % count));
    std::fill_n(graph.source.begin() + node * each, each, static_cast<Node>(node));
    std::ranges::copy(chosen.items(), graph.target.begin() + node * each);
  };
  parallel_for(count, link, 1 + kDefaultGrain * count / (rows + count));
  return graph;
}

}  // namespace syncbound
