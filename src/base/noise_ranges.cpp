#include "base/noise_ranges.hpp"

#include <cmath>

#include "base/angles.hpp"
#include "base/fail.hpp"
#include "syncbound/noise.hpp"

namespace syncbound {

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

double kappa_from_sigma_deg(double sigma_deg) {
  const double sigma = sigma_deg * kDegree;
  const double kappa = 1 / (2 * sigma * sigma);
  if (!(sigma_deg > 0 && std::isfinite(sigma_deg) && kappa <= kMaxKappa)) {
    fail_input("sigma_deg is {}; it must be finite and at least 0.000041 degrees, which is kappa = 1e12",
               sigma_deg);
  }
  return kappa;
}

}  // namespace syncbound
