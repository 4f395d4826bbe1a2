#include "cluster/partition/noise.hpp"

namespace syncbound::partition {
namespace {

/// The lanes that SignStream::levels asks for.
struct AllColumns {
  using Value = double __attribute__((vector_size(kWidth * sizeof(double))));

  [[nodiscard]] static Value signs(std::uint32_t bits) {
    Value values{};
    for (int column = 0; column < kWidth; ++column) values[column] = 1.0 - 2.0 * (bits >> column & 1U);
    return values;
  }
};

template <class Draw>
Columns draw_rows(const SpreadPart& part, int width, const Draw& draw) {
  Columns multivector(part.rows(), width);
  parallel_for(part.rows(), [&](std::int64_t row) {
    const AllColumns::Value values = draw(row, part.nodes[row]);
    for (int column = 0; column < width; ++column) multivector[column][row] = values[column];
  });
  return multivector;
}

}  // namespace

Columns draw_signs(const SpreadPart& part, const kernels::SignStream& stream) {
  return draw_rows(part, kWidth, [&](std::int64_t /*row*/, Position node) {
    return AllColumns::signs(stream.bits(node, 0));
  });
}

Columns draw_node_noise(const SpreadPart& part, const kernels::SignStream& stream, int width) {
  return draw_rows(part, width, [&](std::int64_t row, Position node) {
    return stream.levels<4>(AllColumns(), node, 0, std::sqrt(part.degrees[row]));
  });
}

Columns draw_edge_noise(const SpreadPart& part, const kernels::SignStream& stream) {
  const Array<double> nodes = part.graph.with_ghosts([&](Node row) { return part.nodes[row]; });
  const SparseMatrix& links = part.graph.links;
  return draw_rows(part, kWidth, [&](std::int64_t row, Position node) {
    AllColumns::Value sum{};
    if (part.ground[row] > 0) sum = stream.levels<2>(AllColumns(), node, node, std::sqrt(part.ground[row]));
    for (const std::int64_t entry : links.row(row)) {
      const auto other = static_cast<Position>(nodes[links.columns[entry]]);
      const double root = std::sqrt(links.values[entry]);
      sum += stream.levels<2>(AllColumns(), std::min(node, other), std::max(node, other),
                              node < other ? root : -root);
    }
    return sum;
  });
}

}  // namespace syncbound::partition
