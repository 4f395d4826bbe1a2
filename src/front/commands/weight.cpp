#include "base/fail.hpp"
#include "front/cli/session.hpp"
#include "front/output/summary.hpp"

namespace syncbound::cli {
namespace {

ExitCode run_weight(Arguments& given, Session& session) {
  const int dim = given.dim.value_or(3);
  const Noise noise = requests::noise_of(given);
  const double result = weights(dim, {&noise, 1}, requests::execution_of(given)).front();
  const output::Json json{
      {"schema", output::kSchema}, {"weight", result},       {"dim", dim},
      {"kappa", noise.kappa},      {"inlier", noise.inlier}, {"outlier_kappa", noise.outlier_kappa}};
  const std::string model = fmt::format("SO({}), kappa {:g}, inlier probability {:g}, outliers' kappa {:g}",
                                        dim, noise.kappa, noise.inlier, noise.outlier_kappa);
  session.print(
      json, output::labelled("Weight", fmt::format("{:.12g}", result)) + output::labelled("Noise", model));
  return ExitCode::success;
}

}  // namespace

Command weight_command(Arguments& given) {
  return {"weight", "The information that one measurement carries", {noise_options(given)}, run_weight};
}

}  // namespace syncbound::cli
