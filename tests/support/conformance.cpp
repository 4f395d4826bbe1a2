#include "support/conformance.hpp"

#include "analysis/bound/queries.hpp"
#include "base/device/device_array.hpp"
#include "model/generate/families.hpp"
#include "syncbound/error.hpp"

namespace syncbound::test {

void Conformance::SetUp() {
  try {
    backend = GetParam().open();
  } catch (const Error& error) {
    GTEST_SKIP() << error.what();
  }
}

void Conformance::TearDown() {
  if (IsSkipped()) return;
  EXPECT_FALSE(list.checks().empty());
  for (const SelfTest::Check& check : list.checks()) EXPECT_LE(check.error, check.limit) << check.name;
}

TEST_P(Conformance, BlockOperationsOnAwkwardSizes) {
  for (const int width : backend->traits().widths) {
    for (const std::int64_t rows : {1, 2, 31, 33, width == kernels::kNarrowWidth ? 1031 : 300}) {
      check_operations<float>(*backend, {rows, width}, list);
      check_operations<double>(*backend, {rows, width}, list);
    }
  }
}

TEST_P(Conformance, MatricesOfEveryModel) {
  for (const int width : backend->traits().widths)
    check_block_operations(*backend, {width == kernels::kNarrowWidth ? 270 : 9, width}, list);
}

TEST_P(Conformance, OffsetsBeyond32Bits) {
  // The last two rows of a huge matrix: the arrays are addressed as if 2^32 entries came before them.
  constexpr std::int64_t kSkipped = (std::int64_t{1} << 32U) - 100;
  constexpr std::int64_t kLength = 600;
  const auto offsets = DeviceArray<std::int64_t>::copy_of(
      *backend, std::vector{kSkipped, kSkipped + kLength - 1, kSkipped + kLength});
  std::vector<Node> host_columns(kLength, 1);
  host_columns.back() = 0;
  const auto columns = DeviceArray<Node>::copy_of(*backend, host_columns);
  const auto values = DeviceArray<float>::copy_of(*backend, std::vector<float>(kLength, 2));
  const auto ground = DeviceArray<float>::zeros(*backend, 2);
  const auto x = DeviceArray<float>::copy_of(*backend, std::vector<float>{3, 3, 3, 3, 1, 1, 1, 1});
  const DeviceArray<float> y(*backend, 8);
  const DeviceArray<double> sums(*backend, 8);
  const auto plan = backend->plan(2, offsets.data(), kLength - 1, 1);
  const kernels::Sparse<float> matrix{kSkipped + kLength, offsets.data(), columns.data() - kSkipped,
                                      values.data() - kSkipped, plan.get()};
  backend->run({2, 4}, kernels::Apply<float>{{matrix, ground.data(), x.data()}, y.data(), sums.data()});
  list.record("long row", y.to_host().front(), 4 * (kLength - 1), 1, 0);
  list.record("short row", y.to_host().back(), -4, 1, 0);
}

TEST_P(Conformance, Weights) {
  check_weights(*backend, kernels::kMaxMixtureDim, list);
  check_weight_table(*backend, list);
}

TEST_P(Conformance, Total) { check_total(*backend, list); }

TEST_P(Conformance, WholeBounds) { check_bounds(GetParam().open, 19, list); }

TEST_P(Conformance, WholeMatrixBounds) { check_matrix_bounds(GetParam().open, 19, list); }

}  // namespace syncbound::test
