// Stands in for NVIDIA's driver and, under other names, for its libraries. The environment says how it
// answers.
#include <cstdlib>

namespace {

int setting(const char* name, int otherwise) {
  const char* const value = std::getenv(name);
  return value != nullptr ? std::atoi(value) : otherwise;
}

int answer(int* result, int value) {
  *result = value;
  return 0;
}

}  // namespace

// NOLINTBEGIN(readability-identifier-naming): these are NVIDIA's names.
#pragma GCC visibility push(default)
extern "C" {
int cuDriverGetVersion(int* version) { return answer(version, setting("MOCK_DRIVER_CUDA", 13000)); }
int cuInit(unsigned /*flags*/) { return setting("MOCK_STATUS", 0); }
int cuDeviceGetCount(int* count) { return answer(count, 1); }
int cuDeviceGet(int* device, int index) { return answer(device, index); }
int cuDeviceGetAttribute(int* value, int attribute, int /*device*/) {
  const int capability = setting("MOCK_CAPABILITY", 90);
  return answer(value, attribute == 75 ? capability / 10 : capability % 10);
}
int cusparseGetProperty(int property, int* value) {
  return answer(value, property == 0 ? 12 : setting("MOCK_CUSPARSE_MINOR", 0));
}
}
#pragma GCC visibility pop
// NOLINTEND(readability-identifier-naming)
