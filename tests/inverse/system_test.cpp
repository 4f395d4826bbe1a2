#include <barrier>
#include <future>
#include <random>

#include "base/device/scratch_pool.hpp"
#include "base/intervals.hpp"
#include "cpu/cpu_backend.hpp"
#include "inverse/sampling/estimators.hpp"
#include "support/expect.hpp"

namespace syncbound::test {
namespace {

constexpr int kPathRows = 40;
constexpr int kColumns = 16;

/// Adds up one value from each of two threads.
class Exchange {
 public:
  double sum(int half, double value) {
    values_[half] = value;
    meeting_.arrive_and_wait();
    const double total = values_[0] + values_[1];
    meeting_.arrive_and_wait();
    return total;
  }

 private:
  std::array<double, 2> values_{};
  std::barrier<> meeting_{2};
};

struct Columns : MultiVector {
  static const Columns& of(const MultiVector& multivector) {
    return static_cast<const Columns&>(multivector);
  }
  std::array<std::array<double, kPathRows>, kColumns> values{};
};

/// A path of unit weights that is anchored before its first row, so that M_ij = min(i, j) + 1. It shares no
/// code with the product's solver, knows nothing of M without samples, and sums over half of the rows.
class HalfOfAPath final : public System {
 public:
  HalfOfAPath(int half, Exchange& exchange)
      : half_(half), first_(half * kPathRows / 2), exchange_(exchange) {}

  [[nodiscard]] int width() const override { return kColumns; }
  void set_progress(std::string_view /*stage*/, double /*fraction*/) override {}
  MultiVectorPtr draw(Probe probe, std::int64_t first_sample) override {
    std::mt19937 random(2 * first_sample + static_cast<int>(probe));
    auto b = std::make_unique<Columns>();
    for (auto& column : b->values) {
      for (double& value : column) value = random() % 2 == 0 ? 1 : -1;
      for (int row = 0; probe == Probe::edges && row + 1 < kPathRows; ++row) column[row] -= column[row + 1];
    }
    return b;
  }
  MultiVectorPtr impulses(std::span<const NodePair> pairs) override {
    auto b = std::make_unique<Columns>();
    for (std::size_t k = 0; k < pairs.size(); ++k) {
      b->values[k][pairs[k].source] = 1;
      if (pairs[k].target >= 0) b->values[k][pairs[k].target] = -1;
    }
    return b;
  }
  Solution solve(const MultiVector& b, const Accuracy& /*accuracy*/) override {
    auto x = std::make_unique<Columns>();
    SolveReport report{.errors = std::vector<double>(kColumns), .is_certain = true};
    for (int column = 0; column < kColumns; ++column) {
      const auto& given = Columns::of(b).values[column];
      for (int k = 0; k < kPathRows * kPathRows; ++k)
        x->values[column][k / kPathRows] +=
            (std::min(k / kPathRows, k % kPathRows) + 1) * given[k % kPathRows];
      report.energies.push_back(dot(given, x->values[column]));
    }
    return {std::move(x), report};
  }
  [[nodiscard]] double rounding() const override { return 0; }
  MultiVectorPtr shared(int /*owner*/, MultiVectorPtr multivector) override { return multivector; }

  std::vector<double> products(const MultiVector& x) override {
    std::vector<double> gram;
    for (const auto& left : Columns::of(x).values) {
      for (const auto& right : Columns::of(x).values) gram.push_back(dot(left, right));
    }
    return gram;
  }
  double mean(double sum, std::int64_t count) override {
    const double total = exchange_.sum(half_, sum);
    return total / std::max(1.0, exchange_.sum(half_, static_cast<double>(count)));
  }
  void scale_rows(MultiVector& /*x*/, std::span<const double> /*factors*/) override {
    ADD_FAILURE() << "it has no modes to learn";
  }
  MultiVectorPtr diagonal_samples(const MultiVector& x, std::int64_t first_sample) override {
    auto z = std::make_unique<Columns>(Columns::of(*draw(Probe::signs, first_sample)));
    for (int k = 0; k < kColumns * kPathRows; ++k)
      z->values[k % kColumns][k / kColumns] *= Columns::of(x).values[k % kColumns][k / kColumns];
    return z;
  }
  std::unique_ptr<VarianceSums> start_sums(const BoundOptions& /*options*/) override {
    return std::make_unique<Sums>(*this);
  }

  double guess_sampled_share(const BoundOptions& /*options*/) override { return 1; }

  void remove_known(MultiVector& /*x*/) override {}
  [[nodiscard]] double known_trace() const override { return 0; }
  [[nodiscard]] int known_modes() const override { return 0; }
  [[nodiscard]] bool can_learn_modes() const override { return false; }
  bool learn_modes(MultiVector& /*x*/) override { return false; }

 private:
  struct Sums final : VarianceSums {
    explicit Sums(HalfOfAPath& owner) : system(owner) { nodes = {0, kPathRows / 2}; }
    void add(MultiVector& x) override {
      std::ranges::transform(total, squares_of(x), total.begin(), std::plus());
    }
    [[nodiscard]] Array<double> squares_of(MultiVector& x) const override {
      Array<double> sums = known();
      for (const auto& column : Columns::of(x).values) {
        for (int row = 0; row < nodes.end; ++row) sums[row] += std::pow(column[system.first_ + row], 2);
      }
      return sums;
    }
    [[nodiscard]] Array<double> known() const override { return Array<double>(kPathRows / 2, 0.0); }
    [[nodiscard]] Array<double> squares() const override { return total; }
    [[nodiscard]] double sampled_share(Range range, double /*samples*/) const override {
      return system.mean(static_cast<double>(range.end - range.begin), range.end - range.begin);
    }

    HalfOfAPath& system;
    Array<double> total = Array<double>(kPathRows / 2, 0.0);
  };

  double dot(const std::array<double, kPathRows>& a, const std::array<double, kPathRows>& b) {
    return exchange_.sum(half_, std::inner_product(&a[first_], &a[first_] + kPathRows / 2, &b[first_], 0.0));
  }

  int half_;
  int first_;
  Exchange& exchange_;
};

TEST(System, TheEstimatorsServeAGraphThatIsSpreadOverProcesses) {
  Exchange exchange;
  const auto run_half = [&](int half) {
    HalfOfAPath system(half, exchange);
    const Team alone;
    SampleStream stream(system, alone);
    const BoundOptions options{.tolerance = 0.1, .node_tolerance = 0.15};
    const PartResult mean = estimate_trace(system, stream, {options});
    expect_estimates(mean.trace, kPathRows * (kPathRows + 1) / 2.0, options.tolerance);
    const NodeEstimates nodes = estimate_nodes(system, stream, {options});
    for (int row = 0; row < kPathRows / 2; ++row)
      expect_estimates(nodes.at(row), half * kPathRows / 2.0 + row + 1, options.node_tolerance);
    const std::vector<NodePair> pairs{{3, 30}, {25, -1}};
    const QuadraticForms forms = solve_pairs(system, pairs, 1e-9, 1);
    EXPECT_EQ(forms.values[0].value, 27);
    EXPECT_EQ(forms.values[1].value, 26);
    return std::tuple{mean.trace.value, mean.samples, nodes.samples};
  };
  auto other = std::async(std::launch::async, run_half, 1);
  const auto own = run_half(0);
  EXPECT_EQ(own, other.get());
}

TEST(System, AMultiVectorIsLentToOneHolderAtATime) {
  const auto backend = kernels::cpu::make_backend();
  ScratchPool<float> pool(*backend, 8, 1);
  Scratch<float> first = pool.borrow();
  const Scratch<float> second = pool.borrow();
  const float* const returned = first.get();
  EXPECT_NE(returned, second.get());
  first.reset();
  EXPECT_EQ(pool.borrow().get(), returned);
}

TEST(System, ReusedPagesKeepMultiVectorsApartAndGoBack) {
  // Blocks of unlike sizes are pieced together from each other's pages.
  std::mt19937 random(1);
  std::vector<Array<std::int64_t>> multivectors(4);
  {
    const MemoryReuse pages;
    for (std::int64_t round = 1; round <= 30; ++round) {
      Array<std::int64_t>& multivector = multivectors[random() % multivectors.size()];
      discard(multivector);
      multivector.resize((1 << 19) + random() % (1 << 21));
      for (std::size_t k = 0; k < multivector.size(); k += 4099) multivector[k] = round;
      for (const Array<std::int64_t>& other : multivectors) {
        for (std::size_t k = 0; k < other.size(); k += 4099) ASSERT_EQ(other[k], other.front());
      }
    }
    multivectors.pop_back();
  }
  multivectors.clear();
  EXPECT_EQ(kernels::cpu::spare_bytes(), 0);
}

TEST(System, PiecesShareSlabsWithoutOverlap) {
  // The sizes lie on both sides of those that are packed, and fill several slabs.
  std::mt19937 random(1);
  std::vector<PieceArray<std::int64_t>> pieces(200);
  for (std::int64_t round = 0; round < 600; ++round)
    pieces[random() % pieces.size()] = PieceArray<std::int64_t>(1 + random() % (8U << round % 18), round);
  for (const PieceArray<std::int64_t>& piece : pieces)
    EXPECT_EQ(std::ranges::adjacent_find(piece, std::not_equal_to()), piece.end());
}

TEST(System, QuantilesAreThoseOfTheTables) {
  EXPECT_THAT(student_quantile(1), near(12.7062, 1e-5));
  EXPECT_THAT(student_quantile(15), near(2.13145, 1e-5));
  // A variance from n samples has the relative standard deviation sqrt(2 / n).
  EXPECT_THAT(variance_half_width(1'000'000), near(1.95996 * std::sqrt(2e-6), 1e-4));
}

}  // namespace
}  // namespace syncbound::test
