#include "model/noise/weights.hpp"

#include <mutex>
#include <numbers>

#include "base/device/device_array.hpp"
#include "base/device/device_choice.hpp"
#include "base/fail.hpp"
#include "base/resources.hpp"
#include "cpu/cpu_backend.hpp"
#include "model/noise/trace_rules.hpp"
#include "model/noise/weight_table.hpp"
#include "syncbound/noise.hpp"

namespace syncbound {
namespace {

struct Survey {
  NoiseRange range;
  bool has_second_density = false;
};

constexpr std::int64_t kSurveyGrain = 1 << 16;

/// Checks the parameters, and finds their range.
Survey survey(int dim, const NoiseBatch& batch) {
  Survey result;
  std::mutex mutex;
  parallel_ranges(batch.count, kSurveyGrain, [&, batch](std::int64_t begin, std::int64_t end) {
    NoiseRange range;
    double least_inlier = 1;
    double greatest_inlier = 0;
    double greatest_second = 0;
    for (std::int64_t index = begin; index < end; ++index) {
      const double kappa = batch.kappa[index];
      const double inlier = batch.inlier[index];
      const double second = batch.outlier_kappa[index];
      if (!(kappa >= 0 && kappa <= kMaxKappa && inlier >= 0 && inlier <= 1 && second >= 0 &&
            second <= kMaxKappa)) {
        check_kappa(kappa);
        check_inlier(inlier);
        check_kappa(second, "the outliers' kappa");
      }
      greatest_second = std::max(greatest_second, second);
      if (kappa > 0) range.least_kappa = std::min(range.least_kappa, kappa);
      range.greatest_kappa = std::max(range.greatest_kappa, kappa);
      if (inlier == 0 || inlier == 1) continue;
      least_inlier = std::min(least_inlier, inlier);
      greatest_inlier = std::max(greatest_inlier, inlier);
    }
    if (dim > kernels::kMaxMixtureDim && greatest_inlier > 0) {
      fail_input(
          "outliers (inlier = {}) are supported up to dim {}, and dim is {}; use inlier = 1 or give weights",
          greatest_inlier, kernels::kMaxMixtureDim, dim);
    }
    const std::scoped_lock lock(mutex);
    NoiseRange& all = result.range;
    all = {std::min(all.least_kappa, range.least_kappa), std::max(all.greatest_kappa, range.greatest_kappa),
           std::min(all.least_odds, (1 - greatest_inlier) / greatest_inlier),
           std::max(all.greatest_odds, (1 - least_inlier) / least_inlier)};
    result.has_second_density = result.has_second_density || greatest_second > 0;
  });
  return result;
}

RuleSet rules_needed(int dim, const NoiseBatch& batch) {
  RuleSet wanted;
  std::mutex mutex;
  parallel_ranges(dim > kernels::kMaxMixtureDim ? 0 : batch.count, kSurveyGrain,
                  [&](std::int64_t begin, std::int64_t end) {
                    RuleSet local;
                    for (std::int64_t index = begin; index < end; ++index) {
                      local[kernels::rule_index(batch.kappa[index])] = true;
                      local[kernels::rule_index(batch.outlier_kappa[index])] = true;
                    }
                    const std::scoped_lock lock(mutex);
                    wanted |= local;
                  });
  return wanted;
}

Array<double> run_kernels(int dim, const NoiseBatch& batch, const TraceRuleTable& table,
                          const FittedWeights& fitted, Backend& backend, const Execution& execution) {
  const auto offsets = DeviceArray<std::int32_t>::view_of(backend, table.offsets);
  const auto t = DeviceArray<double>::view_of(backend, table.t);
  const auto haar = DeviceArray<double>::view_of(backend, table.haar);
  const auto skew = DeviceArray<double>::view_of(backend, table.skew);

  const auto coefficients = DeviceArray<double>::view_of(backend, fitted.coefficients);
  kernels::WeightTable layout = fitted.layout;
  layout.coefficients = coefficients.data();

  constexpr std::int64_t kSlice = 1 << 20;
  Array<double> weights(batch.count);
  const bool in_place = backend.traits().shares_host_memory;
  const DeviceArray<double> results(backend, in_place ? 0 : std::min(kSlice, batch.count));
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
                   .table = layout,
                   .weights = in_place ? weights.data() + begin : results.data()});
    if (!in_place) results.download(std::span(weights).subspan(begin, count));
  }
  return weights;
}

}  // namespace

void check_dim(int dim) {
  if (dim < 2 || dim > kernels::kMaxDim)
    fail_input("dim is {}; it must be from 2 to {}", dim, kernels::kMaxDim);
}

double weighing_seconds(int dim, std::int64_t count) {
  return static_cast<double>(count) * (dim < 4 ? 2e-8 : 1e-6);
}

Array<double> weigh(int dim, const NoiseBatch& batch, Backend& backend, const Execution& execution) {
  check_dim(dim);
  const auto integrate = [&](const NoiseBatch& noises) {
    return run_kernels(dim, noises, build_trace_rules(dim, rules_needed(dim, noises)), {}, backend,
                       execution);
  };
  const Survey found = survey(dim, batch);
  const std::optional<FittedWeights> fitted =
      found.has_second_density ? std::nullopt : fit_weight_table(found.range, batch.count, integrate);
  return fitted ? run_kernels(dim, batch, {}, *fitted, backend, execution) : integrate(batch);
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
  std::vector<std::string> warnings;
  const Array<double> result = devices.with_cpu_in_reserve(warnings, [&](bool /*is_retry*/) {
    return weigh(dim, {count, {kappa}, {inlier}, {outlier_kappa}},
                 devices.for_job(weighing_seconds(dim, count)), execution);
  });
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

}  // namespace syncbound
