#include "linalg/direct/dissection.hpp"

#include <camd.h>

#include <new>
#include <unordered_map>

#include "linalg/direct/ordering.hpp"
#include "linalg/direct/vertex_cut.hpp"

namespace syncbound {
namespace {

class Dissector {
 public:
  explicit Dissector(const SparseMatrix& graph)
      : graph_(graph), order_(natural_order(graph.rows())), states_(filled<Node>(graph.rows(), 0)) {}

  Dissection run() {
    // On sensor-2d, 15000 and 300000 change the flops by about 15%, and the time by less than its noise.
    constexpr Node kLeafNodes = 70'000;
    // A smaller graph gets 16 leaves too, so that the threads have work.
    const Node leaf_nodes = std::min(kLeafNodes, graph_.rows() / 14);
    // Enough for 2^31 rows, if the cuts are even.
    constexpr int kMaxLevels = 16;
    std::vector<Piece> leaves;
    std::vector<Piece> pieces{{0, graph_.rows()}};
    for (int level = 0; !pieces.empty(); ++level) {
      std::vector<std::vector<Piece>> halves(pieces.size());
      parallel_tasks(std::ssize(pieces), [&](std::int64_t k) {
        if (pieces[k].size() > leaf_nodes && level < kMaxLevels) halves[k] = split(pieces[k]);
      });
      for (std::size_t k = 0; k < pieces.size(); ++k) {
        if (halves[k].empty()) leaves.push_back(pieces[k]);
      }
      pieces.clear();
      for (const auto& pair : halves) pieces.insert(pieces.end(), pair.begin(), pair.end());
    }
    parallel_tasks(std::ssize(leaves), [&](std::int64_t k) { order_leaf(leaves[k]); });
    return {std::move(order_), std::move(leaves)};
  }

 private:
  static constexpr Node kUnseen = -1;
  static constexpr Node kSeparator = -2;

  [[nodiscard]] std::span<Node> nodes_of(Piece piece) {
    return std::span(order_).subspan(piece.begin, piece.size());
  }

  /// Sorts a piece breadth first from `root`, leaves each node's new index as its state, and returns where
  /// the levels start. Further components follow as further levels.
  std::vector<Node> sweep(std::span<Node> nodes, Node root) {
    for (const Node node : nodes) states_[node] = kUnseen;
    std::vector<Node> queue;
    queue.reserve(nodes.size());
    const auto visit = [&](Node node) {
      if (states_[node] != kUnseen) return;
      states_[node] = static_cast<Node>(queue.size());
      queue.push_back(node);
    };
    std::vector<Node> starts;
    visit(root);
    for (std::size_t head = 0, next_root = 0; head < nodes.size();) {
      while (head == queue.size()) visit(nodes[next_root++]);
      starts.push_back(static_cast<Node>(head));
      for (const std::size_t level_end = queue.size(); head < level_end; ++head) {
        graph_.prefetch_columns(std::span(queue).subspan(head));
        for (const std::int64_t entry : graph_.row(queue[head])) visit(graph_.columns[entry]);
      }
    }
    starts.push_back(static_cast<Node>(nodes.size()));
    std::ranges::copy(queue, nodes.begin());
    return starts;
  }

  /// Gives the two halves, or nothing where the piece is too shallow to cut.
  std::vector<Piece> split(Piece piece) {
    const std::span nodes = nodes_of(piece);
    // The whole graph is in breadth-first order already, so its last node is a far one.
    const std::vector<Node> starts =
        sweep(nodes, piece.size() == graph_.rows() ? nodes.back() : far_node(nodes));
    // On sensor-2d, 2 adds 30% to the flops. 32 saves 17% of them, and no time.
    constexpr std::ptrdiff_t kBandLevels = 8;
    const std::ptrdiff_t middle = std::ranges::upper_bound(starts, piece.size() / 2) - starts.begin() - 1;
    const std::ptrdiff_t reach = std::min(kBandLevels, std::min(middle, std::ssize(starts) - 2 - middle) / 4);
    if (reach < 1) return {};
    const Node begin = starts[middle - reach];
    const Node end = starts[middle + reach + 1];

    SparseMatrix band;
    for (const Node node : nodes.subspan(begin, end - begin)) {
      for (const std::int64_t entry : graph_.row(node)) {
        const Node index = states_[graph_.columns[entry]];
        if (index >= begin && index < end) band.columns.push_back(index - begin);
      }
      std::sort(band.columns.begin() + band.offsets.back(), band.columns.end(), std::greater());
      band.offsets.push_back(std::ssize(band.columns));
    }
    const std::vector<Side> sides =
        minimum_vertex_cut(band, starts[middle - reach + 1] - begin, starts[middle + reach] - begin);
    const auto side_of = [&](Node node) {
      const Node index = states_[node];
      return index < begin ? Side::first : (index >= end ? Side::second : sides[index - begin]);
    };
    const auto rest = std::ranges::stable_partition(nodes.subspan(begin),
                                                    [&](Node node) { return side_of(node) == Side::first; });
    const auto separator =
        std::ranges::stable_partition(rest, [&](Node node) { return side_of(node) == Side::second; });
    for (const Node node : separator) states_[node] = kSeparator;
    const Node divide = piece.end - static_cast<Node>(rest.size());
    return {{piece.begin, divide}, {divide, piece.end - static_cast<Node>(separator.size())}};
  }

  /// A node at the rim of the piece's main component.
  Node far_node(std::span<Node> nodes) {
    const std::vector<Node> starts = sweep(nodes, nodes[nodes.size() / 2]);
    // The last levels may be stray components of a few nodes each.
    return nodes[starts[(starts.size() - 1) * 9 / 10]];
  }

  /// The separators around a leaf take part as nodes that must come last, so that the degrees are the true
  /// ones.
  void order_leaf(Piece piece) {
    const std::span nodes = nodes_of(piece);
    if (nodes.empty()) return;
    for (Node index = 0; index < piece.size(); ++index) states_[nodes[index]] = index;
    // CAMD adds the transpose, so each link is given once, at its earlier end.
    std::unordered_map<Node, Node> rim;
    std::vector<int> offsets{0};
    std::vector<int> columns;
    for (Node index = 0; index < piece.size(); ++index) {
      graph_.prefetch_columns(nodes.subspan(index));
      std::size_t end = columns.size();
      columns.resize(end + graph_.length(nodes[index]));
      for (const std::int64_t entry : graph_.row(nodes[index])) {
        Node local = states_[graph_.columns[entry]];
        if (local == kSeparator)
          local = rim.try_emplace(graph_.columns[entry], piece.size() + std::ssize(rim)).first->second;
        columns[end] = local;
        end += local > index ? 1 : 0;
      }
      columns.resize(end);
      std::sort(columns.begin() + offsets.back(), columns.end());
      offsets.push_back(static_cast<int>(end));
    }
    if (columns.empty()) return;
    const int count = piece.size() + static_cast<int>(rim.size());
    offsets.resize(count + 1, offsets.back());
    std::vector<int> stages(nodes.size(), 0);
    stages.resize(count, 1);
    std::vector<int> local_order(count);
    if (camd_order(count, offsets.data(), columns.data(), local_order.data(), nullptr, nullptr,
                   stages.data()) < CAMD_OK)
      throw std::bad_alloc();

    const std::vector<Node> original(nodes.begin(), nodes.end());
    auto next = nodes.begin();
    for (const int local : local_order) {
      if (local < piece.size()) *next++ = original[local];
    }
  }

  const SparseMatrix& graph_;
  Array<Node> order_;
  /// kSeparator, or scratch space of the piece that holds the node.
  Array<Node> states_;
};

}  // namespace

Dissection dissect_in_parallel(const SparseMatrix& graph) { return Dissector(graph).run(); }

}  // namespace syncbound
