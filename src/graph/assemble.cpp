#include "graph/assemble.hpp"

#include <atomic>
#include <bit>
#include <functional>
#include <numeric>

namespace syncbound {
namespace {

/// One end of a measurement, filed under the bucket of its row.
struct HalfEdge {
  double value;
  Node column;
  std::uint16_t row_in_bucket;
  bool reversed;
};

/// A two-pass radix sort by row: first into buckets that fit the cache, then within each bucket.
class Assembler {
 public:
  explicit Assembler(const WeightedRows& rows)
      : rows_(rows),
        count_(std::ssize(rows.source)),
        own_(rows.halo != nullptr ? rows.halo->layout.own() : rows.node_count) {
    constexpr std::int64_t kBucketEntries = 1 << 14;
    constexpr std::int64_t kMaxBuckets = 2048;
    const std::int64_t buckets = std::clamp<std::int64_t>(2 * count_ / kBucketEntries, 1, kMaxBuckets);
    shift_ = std::min(16, static_cast<int>(std::bit_width(static_cast<std::uint64_t>(own_ / buckets))));
    bucket_count_ = (own_ >> shift_) + 1;
  }

  Assembly run() {
    fill_buckets();
    // Each bucket writes its entries where they belong if no pair repeats.
    SparseMatrix matrix;
    matrix.offsets.resize(own_ + std::int64_t{1});
    matrix.columns.resize(edges_.size());
    matrix.values.resize(edges_.size());
    PerThread<Array<HalfEdge>> scratch;
    parallel_tasks(bucket_count_, [&](std::int64_t bucket) {
      merge_bucket(bucket, sort_bucket(bucket, scratch.local()), matrix);
    });
    discard(edges_);
    accumulate_in_place(matrix.offsets);
    if (matrix.entries() < bucket_starts_.back()) {
      close_gaps(matrix.offsets, matrix.columns);
      close_gaps(matrix.offsets, matrix.values);
    }
    const Ranks& ranks = rows_.halo != nullptr ? rows_.halo->ranks : lone_rank();
    return {std::move(matrix), self_loops_, zero_weights_, ranks.count(merged_) / 2, ranks.count(added_) / 2};
  }

 private:
  [[nodiscard]] std::int64_t first_row(std::int64_t bucket) const {
    return std::min<std::int64_t>(bucket << shift_, own_);
  }
  /// A ghost's is one past the last.
  [[nodiscard]] std::int64_t bucket_of(Node node) const {
    return node < own_ ? node >> shift_ : bucket_count_;
  }
  [[nodiscard]] bool is_zero(std::int64_t index) const {
    return (rows_.uniform_weight ? *rows_.uniform_weight : rows_.values[index]) == 0;
  }

  void fill_buckets() {
    const std::int64_t grain =
        std::max<std::int64_t>(1 << 16, ceil_div(count_, std::int64_t{4} * omp_get_max_threads()));
    std::vector<std::vector<std::int64_t>> cursors(ceil_div(count_, grain),
                                                   std::vector<std::int64_t>(bucket_count_ + 1));
    parallel_ranges(count_, grain, [&](std::int64_t begin, std::int64_t end) {
      std::int64_t* const sizes = cursors[begin / grain].data();
      for (std::int64_t index = begin; index < end; ++index) {
        if (rows_.source[index] == rows_.target[index]) {
          ++self_loops_;
        } else if (is_zero(index)) {
          ++zero_weights_;
        } else {
          ++sizes[bucket_of(rows_.source[index])];
          ++sizes[bucket_of(rows_.target[index])];
        }
      }
    });

    std::int64_t total = 0;
    for (std::int64_t bucket = 0; bucket < bucket_count_; ++bucket) {
      bucket_starts_.push_back(total);
      for (auto& cursor : cursors) total += std::exchange(cursor[bucket], total);
    }
    bucket_starts_.push_back(total);

    edges_.resize(total);
    parallel_ranges(count_, grain, [&](std::int64_t begin, std::int64_t end) {
      std::int64_t* const cursor = cursors[begin / grain].data();
      const auto file = [&, shift = shift_, edges = edges_.data()](Node row, Node column, double value,
                                                                   bool reversed) {
        HalfEdge* const slot = edges + cursor[row >> shift]++;
        *slot = {value, column, static_cast<std::uint16_t>(row & ((1 << shift) - 1)), reversed};
        __builtin_prefetch(slot + 4, 1);
      };
      for (std::int64_t index = begin; index < end; ++index) {
        const Node source = rows_.source[index];
        const Node target = rows_.target[index];
        if (source == target || is_zero(index)) continue;
        const double value = rows_.values.empty() ? 0 : rows_.values[index];
        if (source < own_) file(source, target, value, false);
        if (target < own_) file(target, source, value, true);
      }
    });
  }

  /// By row and column. The result is in the bucket's own memory or in `scratch`.
  std::span<HalfEdge> sort_bucket(std::int64_t bucket, Array<HalfEdge>& scratch) {
    std::span from(edges_.data() + bucket_starts_[bucket], edges_.data() + bucket_starts_[bucket + 1]);
    if (scratch.size() < from.size()) scratch = Array<HalfEdge>(from.size());
    std::span to = std::span(scratch).first(from.size());

    // Many files list each node's neighbours in order already, and then the rows alone need sorting.
    std::vector<Node> last_columns(first_row(bucket + 1) - first_row(bucket), 0);
    const auto ascends = [&](const HalfEdge& edge) {
      return std::exchange(last_columns[edge.row_in_bucket], edge.column) <= edge.column;
    };
    const auto column_bits = static_cast<int>(std::bit_width(static_cast<std::uint32_t>(rows_.node_count)));
    const int first_bit = std::ranges::all_of(from, ascends) ? column_bits : 0;
    const int bits = column_bits + shift_ - first_bit;
    if (bits == 0) return from;
    constexpr int kMaxDigitBits = 11;
    const auto digit_bits = static_cast<int>(ceil_div(bits, ceil_div(bits, kMaxDigitBits)));
    const auto digit = [column_bits, mask = (1U << digit_bits) - 1](const HalfEdge& edge, int low) {
      return (std::uint64_t{edge.row_in_bucket} << column_bits | static_cast<std::uint32_t>(edge.column)) >>
                 low &
             mask;
    };

    // Each pass counts the digits for the next.
    std::vector<std::int64_t> counts(1U << digit_bits);
    std::vector<std::int64_t> slots(counts.size());
    for (const HalfEdge& edge : from) ++counts[digit(edge, first_bit)];
    for (int low = first_bit; low < first_bit + bits; low += digit_bits) {
      std::exclusive_scan(counts.begin(), counts.end(), slots.begin(), std::int64_t{0});
      std::ranges::fill(counts, 0);
      const bool is_last = low + digit_bits >= first_bit + bits;
      for (const HalfEdge edge : from) {
        to[slots[digit(edge, low)]++] = edge;
        if (!is_last) ++counts[digit(edge, low + digit_bits)];
      }
      std::swap(from, to);
    }
    return from;
  }

  /// Writes one entry for each pair, and each row's length in place of its end.
  void merge_bucket(std::int64_t bucket, std::span<HalfEdge> sorted, SparseMatrix& matrix) {
    std::int64_t entry = bucket_starts_[bucket];
    std::int64_t merged = 0;
    std::int64_t added = 0;
    auto first = sorted.begin();
    const std::optional<double> uniform = rows_.uniform_weight;
    for (std::int64_t row = 0; row < first_row(bucket + 1) - first_row(bucket); ++row) {
      const std::int64_t row_start = entry;
      while (first != sorted.end() && first->row_in_bucket == row) {
        auto last = first + 1;
        while (last != sorted.end() && last->column == first->column && last->row_in_bucket == row) ++last;
        matrix.columns[entry] = first->column;
        matrix.values[entry] = uniform.value_or(first->value);
        if (last - first > 1) {
          const std::int64_t independent = combine({first, last}, matrix.values[entry]);
          added += independent - 1;
          merged += (last - first) - independent;
        }
        ++entry;
        first = last;
      }
      matrix.offsets[first_row(bucket) + row + 1] = entry - row_start;
    }
    merged_ += merged;
    added_ += added;
  }

  template <class T>
  void close_gaps(const Array<std::int64_t>& offsets, Array<T>& entries) const {
    Array<T> closed(offsets.back());
    parallel_tasks(bucket_count_, [&](std::int64_t bucket) {
      const std::int64_t start = offsets[first_row(bucket)];
      std::copy_n(entries.begin() + bucket_starts_[bucket], offsets[first_row(bucket + 1)] - start,
                  closed.begin() + start);
    });
    entries = std::move(closed);
  }

  /// Sets the weight of a pair with several rows, and returns how many independent measurements they are.
  std::int64_t combine(std::span<HalfEdge> repeats, double& weight) const {
    weight = 0;
    std::int64_t independent = 0;
    for_independent(repeats, rows_.repeats, [&](const HalfEdge& edge) {
      weight += rows_.uniform_weight.value_or(edge.value);
      ++independent;
    });
    return independent;
  }

  const WeightedRows& rows_;
  std::int64_t count_;
  Node own_;
  int shift_;
  std::int64_t bucket_count_;
  std::vector<std::int64_t> bucket_starts_;
  Array<HalfEdge> edges_;
  std::atomic<std::int64_t> self_loops_ = 0;
  std::atomic<std::int64_t> zero_weights_ = 0;
  std::atomic<std::int64_t> merged_ = 0;
  std::atomic<std::int64_t> added_ = 0;
};

}  // namespace

double assembly_bytes(std::int64_t nodes, std::int64_t measurements) {
  constexpr double kEntryBytes = sizeof(HalfEdge) + sizeof(Node) + sizeof(double);
  return (2 * kEntryBytes + sizeof(double)) * static_cast<double>(measurements) +
         64 * static_cast<double>(nodes);
}

Array<char> independent_rows(const WeightedRows& rows) {
  struct Row {
    double value;
    std::int64_t index;
    Node upper;
    bool reversed;
  };
  const auto lower = [&](std::int64_t index) { return std::min(rows.source[index], rows.target[index]); };
  const std::int64_t count = std::ssize(rows.source);
  Array<std::int64_t> starts(rows.node_count + std::int64_t{1}, 0);
  for (std::int64_t index = 0; index < count; ++index) ++starts[lower(index)];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  Array<std::int64_t> by_node(count);
  for (std::int64_t index = 0; index < count; ++index) by_node[--starts[lower(index)]] = index;

  Array<char> independent(count, 0);
  PerThread<std::vector<Row>> scratch;
  const auto mark = [&](std::int64_t node) {
    std::vector<Row>& own = scratch.local();
    own.clear();
    for (const std::int64_t index :
         std::span(by_node).subspan(starts[node], starts[node + 1] - starts[node])) {
      const double value = rows.values.empty() ? 0 : rows.values[index];
      const Node upper = std::max(rows.source[index], rows.target[index]);
      if (upper != node && rows.uniform_weight.value_or(value) != 0)
        own.push_back({value, index, upper, upper == rows.source[index]});
    }
    std::ranges::sort(own, {}, &Row::upper);
    for (auto first = own.begin(); first != own.end();) {
      const auto last = std::ranges::upper_bound(first, own.end(), first->upper, {}, &Row::upper);
      for_independent(std::span(first, last), rows.repeats,
                      [&](const Row& row) { independent[row.index] = 1; });
      first = last;
    }
  };
  parallel_for(rows.node_count, mark, 256);
  return independent;
}

Assembly assemble(const WeightedRows& rows) { return Assembler(rows).run(); }

}  // namespace syncbound
