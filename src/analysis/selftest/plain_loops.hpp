#pragma once

#include "analysis/selftest/checks.hpp"
#include "base/device/device_array.hpp"
#include "model/generate/random_graph.hpp"

// What the checks of single kernels share.
namespace syncbound {

/// A sum, with the size of its terms as the measure of its rounding.
struct Sum {
  double value = 0;
  double size = 1e-30;

  Sum& operator+=(double term) {
    value += term;
    size += std::abs(term);
    return *this;
  }
};

inline Sum sum_of(std::initializer_list<double> terms) {
  Sum sum;
  for (const double term : terms) sum += term;
  return sum;
}

/// Values that single precision holds exactly, on both sides.
template <class T>
struct Mirrored {
  Array<double> host;
  DeviceArray<T> device;

  Mirrored(Backend& backend, std::int64_t count, generate::Random& random, double low) : host(count) {
    for (double& value : host) value = std::round(1024 * random.uniform(low, 1)) / 1024;
    device = DeviceArray<T>::copy_of(backend, host);
  }
  [[nodiscard]] T* data() const { return device.data(); }
};

/// SignStream::levels for one column.
inline double plain_level(kernels::SignStream stream, NodePair item, int column, int bits) {
  stream.first_sample += column;
  double sum = 0;
  for (int k = 0; k < bits; ++k)
    sum = 2 * sum + ((stream.layer(stream.words(item.source, item.target), k) & 1U) != 0 ? -1 : 1);
  return sum / std::sqrt((std::pow(4, bits) - 1) / 3);
}

template <class T>
std::string label(const std::string& name) {
  return name + (sizeof(T) == sizeof(float) ? " (single)" : " (double)");
}

/// For values that were computed in precision T.
template <class T, class Values>
void expect_values(const std::string& name, const Values& actual,
                   const std::function<Sum(std::int64_t)>& expected, CheckList& list) {
  const std::string text = label<T>(name);
  for (std::int64_t index = 0; index < std::ssize(actual); ++index) {
    const Sum sum = expected(index);
    list.record(text, actual[index], sum.value, sum.size, sizeof(T) == sizeof(float) ? 2e-5 : 1e-10);
  }
}

}  // namespace syncbound
