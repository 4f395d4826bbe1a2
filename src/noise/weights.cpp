#include "noise/weights.hpp"

#include <mutex>
#include <numbers>

#include "cpu/cpu_backend.hpp"
#include "device/device_array.hpp"
#include "device/device_choice.hpp"
#include "noise/trace_rules.hpp"
#include "support/fail.hpp"
#include "support/resources.hpp"
#include "syncbound/noise.hpp"

namespace syncbound {
namespace {

/// Checks the parameters, and finds the rules that they need.
RuleSet survey(int dim, const NoiseBatch& batch) {
  RuleSet wanted;
  std::mutex mutex;
  parallel_ranges(batch.count, 1 << 16, [&](std::int64_t begin, std::int64_t end) {
    RuleSet local;
    for (std::int64_t index = begin; index < end; ++index) {
      const double kappa = batch.kappa[index];
      const double inlier = batch.inlier[index];
      const double outlier_kappa = batch.outlier_kappa[index];
      check_kappa(kappa);
      check_inlier(inlier);
      check_kappa(outlier_kappa, "the outliers' kappa");
      if (dim > kernels::kMaxMixtureDim && inlier > 0 && inlier < 1) {
        fail_input(
            "outliers (inlier = {}) are supported up to dim {}, and dim is {}; use inlier = 1 or give "
            "weights",
            inlier, kernels::kMaxMixtureDim, dim);
      }
      local[kernels::rule_index(kappa)] = true;
      local[kernels::rule_index(outlier_kappa)] = true;
    }
    const std::scoped_lock lock(mutex);
    wanted |= local;
  });
  return dim > kernels::kMaxMixtureDim ? RuleSet() : wanted;
}

}  // namespace

void check_dim(int dim) {
  if (dim < 2 || dim > kernels::kMaxDim)
    fail_input("dim is {}; it must be from 2 to {}", dim, kernels::kMaxDim);
}

void check_kappa(double kappa, std::string_view name) {
  if (!(kappa >= 0 && kappa <= kMaxKappa)) fail_input("{} is {}; it must be from 0 to 1e12", name, kappa);
}

void check_inlier(double inlier) {
  if (!(inlier >= 0 && inlier <= 1)) fail_input("inlier is {}; it must be a probability from 0 to 1", inlier);
}

void check_weight(double weight) {
  if (!(weight >= 0 && std::isfinite(weight)))
    fail_input("weight is {}; it must be finite and not negative", weight);
}

double weighing_seconds(int dim, std::int64_t count) {
  return static_cast<double>(count) * (dim < 4 ? 8e-8 : 1e-6);
}

Array<double> weigh(int dim, const NoiseBatch& batch, Backend& backend, const Execution& execution) {
  check_dim(dim);
  const TraceRuleTable table = build_trace_rules(dim, survey(dim, batch));
  const auto offsets = DeviceArray<std::int32_t>::view_of(backend, table.offsets);
  const auto t = DeviceArray<double>::view_of(backend, table.t);
  const auto haar = DeviceArray<double>::view_of(backend, table.haar);
  const auto skew = DeviceArray<double>::view_of(backend, table.skew);

  constexpr std::int64_t kSlice = 1 << 20;
  Array<double> weights(batch.count);
  const DeviceArray<double> results(backend, std::min(kSlice, batch.count));
  for (std::int64_t begin = 0; begin < batch.count; begin += kSlice) {
    report_progress(execution, "weights", static_cast<double>(begin) / static_cast<double>(batch.count));
    const std::int64_t count = std::min(kSlice, batch.count - begin);
    const auto slice = [&](const NoiseColumn& column) {
      return DeviceArray<double>::view_of(
          backend, column.values.empty() ? column.values : column.values.subspan(begin, count));
    };
    const auto kappa = slice(batch.kappa);
    const auto inlier = slice(batch.inlier);
    const auto outlier_kappa = slice(batch.outlier_kappa);
    backend.weigh({.count = count,
                   .dim = dim,
                   .kappa = {kappa.data(), batch.kappa.constant},
                   .inlier = {inlier.data(), batch.inlier.constant},
                   .outlier_kappa = {outlier_kappa.data(), batch.outlier_kappa.constant},
                   .rules = {offsets.data(), t.data(), haar.data(), skew.data()},
                   .weights = results.data()});
    results.download(std::span(weights).subspan(begin, count));
  }
  return weights;
}

double weight(int dim, const Noise& noise) {
  const NoiseBatch batch{1, {{}, noise.kappa}, {{}, noise.inlier}, {{}, noise.outlier_kappa}};
  const ThreadScope threads(1);
  return weigh(dim, batch, *kernels::cpu::make_backend(), {}).front();
}

std::vector<double> weights(int dim, std::span<const Noise> noises, const Execution& execution) {
  const ThreadScope threads(execution.threads);
  const std::int64_t count = std::ssize(noises);
  Array<double> kappa(count);
  Array<double> inlier(count);
  Array<double> outlier_kappa(count);
  parallel_for(count, [&](std::int64_t index) {
    kappa[index] = noises[index].kappa;
    inlier[index] = noises[index].inlier;
    outlier_kappa[index] = noises[index].outlier_kappa;
  });
  DeviceChoice devices(execution);
  const Array<double> result = weigh(dim, {count, {kappa}, {inlier}, {outlier_kappa}},
                                     devices.for_job(weighing_seconds(dim, count)), execution);
  return {result.begin(), result.end()};
}

double log_normalizer(int dim, double kappa) {
  check_dim(dim);
  check_kappa(kappa);
  // The series avoids subtracting two nearly equal logarithms. Its terms are the cumulants of trace Z.
  if (kappa < 1e-4) return kappa * kappa * (dim == 2 ? 1 : 0.5 + (dim == 3 ? kappa / 6 : 0));
  return dim * kappa +
         (kernels::ensemble_moments(dim, kappa).log_mass - kernels::ensemble_moments(dim, 0).log_mass);
}

double random_guess_mse(int dim) {
  check_dim(dim);
  // The mean of 2 sum theta^2 under Weyl's one-angle density, which is a short cosine series.
  const int angle_count = dim / 2;
  double total = 2 * angle_count * std::numbers::pi * std::numbers::pi / 3;
  for (int frequency = dim - 2; frequency > 0; frequency -= 2) total += 4.0 / (frequency * frequency);
  return total;
}

double kappa_from_sigma_deg(double sigma_deg) {
  const double sigma = sigma_deg * std::numbers::pi / 180;
  const double kappa = 1 / (2 * sigma * sigma);
  if (!(sigma_deg > 0 && std::isfinite(sigma_deg) && kappa <= kMaxKappa)) {
    fail_input("sigma_deg is {}; it must be finite and at least 0.000041 degrees, which is kappa = 1e12",
               sigma_deg);
  }
  return kappa;
}

}  // namespace syncbound
