#include "graph/spread/halo.hpp"

namespace syncbound {

Halo::Halo(const Ranks& all_ranks, Layout rows, Array<GlobalRow> own_ghosts, Node interior_rows,
           std::int64_t own_entries)
    : ranks(all_ranks),
      layout(std::move(rows)),
      ghosts(std::move(own_ghosts)),
      interior(interior_rows),
      total_entries(ranks.count(own_entries)) {
  const Array<Node> interiors = ranks.gather(std::array{interior});
  std::vector<RemoteRow> wanted(ghosts.size());
  std::ranges::transform(ghosts, wanted.begin(), [&](GlobalRow ghost) {
    const auto [rank, row] = layout.find(ghost);
    return RemoteRow{rank, row - interiors[rank]};
  });
  exchange = ranks.connect(layout.own() - interior, wanted);
}

}  // namespace syncbound
