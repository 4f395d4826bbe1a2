#include "cpu/block_loops.hpp"

#include "cpu/lanes.hpp"

namespace syncbound::kernels::cpu {
namespace {

/// The columns from `first` on that fill one register. A node's rows would not fit in the registers
/// otherwise.
template <class T, int Bytes>
struct Strip {
  static constexpr int kColumns = Bytes / sizeof(T);
  using Register = Lanes<T, kColumns, Bytes>;
  using Value = typename Register::Value;

  int width;
  int first;

  [[nodiscard]] Value load(const T* multivector, std::int64_t row) const {
    return Register::load(multivector + row * width + first, 0);
  }
  void store(T* multivector, std::int64_t row, const Value& value) const {
    Register::store(multivector + row * width + first, 0, value);
  }
  [[nodiscard]] Value signs(std::uint32_t bits) const { return Register::signs(bits >> first); }
};

template <class T, int Bytes, BlockKind Kind, class Rows>
void run_range(const Rows op, int width, std::int64_t begin, std::int64_t end) {
  // In entries.
  constexpr std::int64_t kLookAhead = 32;
  constexpr int kLine = 64 / sizeof(T);
  const Sparse<T>& links = op.blocks.links;
  const std::int64_t ahead = std::min(kLookAhead, links.entries - links.offsets[end]);
  const int node_size = unknowns_of(Kind) * width;
  for (std::int64_t row = begin; row < end; ++row) {
    const std::int64_t last = op.skips_links() ? 0 : links.offsets[row + 1];
    for (int first = 0; first < width; first += Strip<T, Bytes>::kColumns) {
      const NodeLanes<Strip<T, Bytes>, Kind> lanes{{width, first}};
      typename decltype(lanes)::Value sum{};
      for (std::int64_t entry = links.offsets[row]; entry < last; ++entry) {
        if (first == 0) {
          const std::int64_t later = links.columns[entry + ahead];
          if constexpr (Kind == BlockKind::lines) __builtin_prefetch(op.blocks.views + 4 * later, 0, 2);
          if constexpr (requires { op.x; }) {
            for (int offset = 0; offset < node_size; offset += kLine)
              __builtin_prefetch(op.x + later * node_size + offset, 0, 2);
            if (node_size % kLine != 0) __builtin_prefetch(op.x + (later + 1) * node_size - 1, 0, 2);
          }
        }
        op.add(lanes, row, entry, sum);
      }
      op.finish(lanes, row, sum);
    }
  }
}

}  // namespace

template <class T, template <class> class Op>
void run_blocks(Isa isa, Shape shape, const Op<T>& op) {
  constexpr std::int64_t kChunkEntries = 4096;
  const std::int64_t chunk = 1 + kChunkEntries * shape.rows / (op.blocks.links.entries + shape.rows + 1);
  // A narrow row fills only the smaller registers.
  const Isa usable = std::min(isa, static_cast<Isa>(std::min<std::size_t>(shape.width * sizeof(T), 64)));
  with_kind(op, [&](const auto& rows, auto kind) {
#pragma omp parallel for schedule( \
        dynamic, std::clamp<std::int64_t>(shape.rows / chunk / 128, 1, 16)) if (shape.rows > chunk)
    for (std::int64_t begin = 0; begin < shape.rows; begin += chunk) {
      with_isa(usable, [&](auto bytes) {
        run_range<T, bytes, decltype(kind)::value>(rows, shape.width, begin,
                                                   std::min(shape.rows, begin + chunk));
      });
    }
  });
}

template void run_blocks(Isa, Shape, const BlockProduct<float>&);
template void run_blocks(Isa, Shape, const BlockProduct<double>&);
template void run_blocks(Isa, Shape, const BlockNoise<float>&);
template void run_blocks(Isa, Shape, const BlockNoise<double>&);

}  // namespace syncbound::kernels::cpu
