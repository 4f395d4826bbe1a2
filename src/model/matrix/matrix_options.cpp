#include "model/matrix/matrix_options.hpp"

#include "base/fail.hpp"
#include "base/options/table.hpp"
#include "base/wording/phrases.hpp"

namespace syncbound {

void check_model_options(const ModelOptions& options) {
  check_ranges({.model = options});
  const ModelKind kind = kind_of(options);
  if (options.sigma_position && kind != ModelKind::pose)
    fail_input(
        "`sigma_position` is the noise of translations, which only `model = pose` uses; give that too");
  if ((kind == ModelKind::pose || kind == ModelKind::common_lines) && options.outlier_kappa != 0)
    fail_input("`outlier_kappa` does not apply to {}, whose outliers say nothing; leave it out",
               kind == ModelKind::pose ? "poses" : "common lines");
  if (kind != ModelKind::isotropic) return;
  if (options.gravity_deg || options.compass_deg) {
    fail_input(
        "`{}` is a prior about some axes alone, which `model = isotropic` cannot say; name another "
        "model, or none",
        options.gravity_deg ? "gravity_deg" : "compass_deg");
  }
  if (options.at != BoundAt::automatic)
    fail_input(
        "`at` does not apply, since the isotropic bound is the same at all poses; leave it out, or give "
        "`model = pose`");
}

void fail_unless_isotropic(ModelKind kind) {
  fail_input(
      "`model = {}` does not serve embeddings, plans of inliers or changed problems; use the isotropic model "
      "here",
      name_of(kind));
}

void require_isotropic(const Measurements& input, const ModelOptions& options) {
  check_model_options(options);
  if (kind_of(options) != ModelKind::isotropic) fail_unless_isotropic(kind_of(options));
  if (!input.information.empty() || !input.priors.empty())
    fail_input("the measurements have information matrices; give `model = anisotropic` or `model = pose`");
}

}  // namespace syncbound
