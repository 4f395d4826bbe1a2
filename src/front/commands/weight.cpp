#include "base/fail.hpp"
#include "front/commands/commands.hpp"
#include "front/output/summary.hpp"
#include "front/requests/input_tables.hpp"

namespace syncbound::requests {
namespace {

Answer weigh_table(const Request& given, int dim) {
  const Columns columns(given, "noises", "kappa sigma_deg inlier outlier_kappa", 0);
  const bool in_degrees = columns.has("sigma_deg");
  if (in_degrees && columns.has("kappa")) fail_input("`kappa` and `sigma_deg` both set the noise; give one");
  std::vector<Noise> noises;
  for (const double level : columns.values(in_degrees ? "sigma_deg" : "kappa"))
    noises.push_back({in_degrees ? kappa_from_sigma_deg(level) : level, given.model.inlier.value_or(1),
                      given.model.outlier_kappa});
  for (const auto& [name, member] :
       {std::pair{"inlier", &Noise::inlier}, {"outlier_kappa", &Noise::outlier_kappa}}) {
    if (!columns.has(name)) continue;
    const std::vector<double>& values = columns.values(name);
    for (std::size_t row = 0; row < noises.size(); ++row) noises[row].*member = values[row];
  }
  Answer found{.json = {{"schema", output::kSchema}, {"dim", dim}}};
  found.tables["weights"] = output::weight_table(found.own(weights(dim, noises, execution_of(given)), given));
  return found;
}

Answer run_weight(Request& given, output::OutputFiles& /*files*/) {
  const int dim = given.dim.value_or(3);
  if (given.table("noises") != nullptr) return weigh_table(given, dim);
  const Noise noise = noise_of(given);
  const double result = weights(dim, {&noise, 1}, execution_of(given)).front();
  const output::Json json{
      {"schema", output::kSchema}, {"weight", result},       {"dim", dim},
      {"kappa", noise.kappa},      {"inlier", noise.inlier}, {"outlier_kappa", noise.outlier_kappa}};
  const std::string model = fmt::format("SO({}), kappa {:g}, inlier probability {:g}, outliers' kappa {:g}",
                                        dim, noise.kappa, noise.inlier, noise.outlier_kappa);
  return {.json = json,
          .summary =
              output::labelled("Weight", fmt::format("{:.12g}", result)) + output::labelled("Noise", model)};
}

}  // namespace

Command weight_command(Request& given) {
  return {"weight",
          "The information that one measurement carries",
          {noise_options(given)},
          run_weight,
          {"noises"}};
}

}  // namespace syncbound::requests
