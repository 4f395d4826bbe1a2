#pragma once

#include <gtest/gtest.h>

#include "analysis/selftest/checks.hpp"

namespace syncbound::test {

struct BackendCase {
  std::string name;
  /// Throws Error::Kind::device where the device is absent, which skips the test.
  BackendFactory open;

  friend std::ostream& operator<<(std::ostream& stream, const BackendCase& backend) {
    return stream << backend.name;
  }
};

/// The tests that every back end must pass.
class Conformance : public testing::TestWithParam<BackendCase> {
 protected:
  void SetUp() override;
  void TearDown() override;

  std::unique_ptr<kernels::Backend> backend;
  CheckList list;
};

}  // namespace syncbound::test
