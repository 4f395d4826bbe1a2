#include "graph/bridges.hpp"

namespace syncbound {

Bridges::Bridges(const Laplacian& laplacian) {
  constexpr Node kGround = -1;
  constexpr Node kNone = -2;
  above_.assign(laplacian.rows(), kNone);
  struct Visit {
    Node row;
    Node parent;
    /// The earliest time that the subtree reaches without the link to its parent. The ground has time 0.
    Node earliest;
    std::int64_t entry;
  };
  Array<Node> times(laplacian.rows(), 0);
  Node clock = 0;
  std::vector<Visit> path;
  const auto enter = [&](Node row, Node parent) {
    times[row] = ++clock;
    path.push_back(
        {row, parent, laplacian.ground[row] > 0 && parent != kGround ? 0 : clock, laplacian.offsets[row]});
  };
  for (Node root = 0; root < laplacian.rows(); ++root) {
    if (times[root] == 0 && (laplacian.floating || laplacian.ground[root] > 0)) enter(root, kGround);
    while (!path.empty()) {
      Visit& visit = path.back();
      if (visit.entry < laplacian.offsets[visit.row + 1]) {
        const Node other = laplacian.columns[visit.entry++];
        if (times[other] == 0) {
          enter(other, visit.row);
        } else if (other != visit.parent) {
          visit.earliest = std::min(visit.earliest, times[other]);
        }
        continue;
      }
      const Visit done = visit;
      path.pop_back();
      if (done.earliest == times[done.row]) above_[done.row] = done.parent;
      if (!path.empty()) path.back().earliest = std::min(path.back().earliest, done.earliest);
    }
  }
}

}  // namespace syncbound
