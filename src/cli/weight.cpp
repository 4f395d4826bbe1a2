#include "cli/commands.hpp"
#include "cli/graph_flags.hpp"
#include "cli/session.hpp"
#include "output/summary.hpp"
#include "support/fail.hpp"

namespace syncbound::cli {
namespace {

ExitCode run(const NoiseFlags& flags, Session& session) {
  const std::optional<double> kappa = flags.concentration();
  if (!kappa) fail_input("the noise is missing; give --kappa or --sigma-deg");
  const int dim = flags.dim.value_or(3);
  const Noise noise{*kappa, flags.inlier.value_or(1), flags.outlier_kappa};
  const double result = weights(dim, {&noise, 1}, session.execution()).front();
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

Command weight_command() {
  const auto flags = std::make_shared<NoiseFlags>();
  return {
      "weight", "The information that one measurement carries", {flags->flags()}, [flags](Session& session) {
        return run(*flags, session);
      }};
}

}  // namespace syncbound::cli
