#pragma once

#include "analysis/bound/queries.hpp"
#include "cuda_module.hpp"
#include "emulation/emulation.hpp"
#include "model/generate/families.hpp"
#include "support/expect.hpp"

namespace syncbound::test {

using emulation::counters;
using emulation::settings;
using testing::HasSubstr;

inline const kernels::CudaModule& emulated_module() { return *syncbound_cuda_module(); }
inline std::unique_ptr<kernels::Backend> open_emulated() { return emulated_module().open(0); }

/// Starts from a sound device, and ends with nothing left on it.
class EmulatedDevice : public testing::Test {
 protected:
  EmulatedDevice() {
    settings() = {};
    counters() = {};
  }
  void TearDown() override {
    EXPECT_EQ(counters().live_objects, 0);
    settings() = {};
  }

  static Bound bound(const Measurements& graph, const BoundOptions& options, bool required = true) {
    Engine engine(graph, {}, {}, DeviceChoice(open_emulated(), required));
    return bound_graph(engine, options);
  }
};

}  // namespace syncbound::test
