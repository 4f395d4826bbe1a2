#include "model/matrix/matrix_input.hpp"

#include "base/fail.hpp"
#include "base/options/table.hpp"
#include "base/wording/phrases.hpp"
#include "model/matrix/matrix_options.hpp"
#include "model/model.hpp"
#include "model/motions.hpp"

namespace syncbound {

void check_matrix_input(const Measurements& input, const ModelOptions& options) {
  check_model_options(options);
  const ModelKind kind = kind_of(options);
  if (input.dim != 2 && input.dim != 3)
    fail_input("dim is {}; `model = {}` supports 2 and 3", input.dim, name_of(kind));
  if (input.dim == 2 && options.gravity_deg)
    fail_input("`gravity_deg` is about x and y, and rotations in the plane are about z; use `compass_deg`");
  check_rows(input, options);
  const std::size_t count = input.source.size();
  const bool has_matrices = !input.information.empty();
  if (has_matrices && input.information.size() != count)
    fail_input("there are {} measurements but {} information matrices; give one for each, or none", count,
               input.information.size());
  if (has_matrices && has_noise(input))
    fail_input("the measurements have both information matrices and weights or kappas; give one");

  if (kind == ModelKind::common_lines) {
    if (input.positions.empty() || !input.positions_are_directions || has_matrices ||
        !input.rotations.empty())
      fail_input(
          "`model = common-lines` needs the viewing directions of particles, as in a RELION or cryoSPARC "
          "file");
    if (input.dim != 3)
      fail_input("common lines are about rotations in space, and `dim` is {}; leave it out", input.dim);
    if (!has_kappa(input, options)) fail_input("the noise of the common lines is missing; give `sigma_deg`");
  }
  const bool replaces_rotation = options.kappa || options.weight;
  if (kind == ModelKind::pose) {
    if (input.translations.empty() || input.rotations.empty())
      fail_input(
          "`model = pose` needs a rotation and a translation in a unit of length for every measurement, as "
          "in a pose graph or the columns tx, ty and tz; without them, use `model = anisotropic`");
    if (!options.sigma_position && (!has_matrices || input.information_is_in_world))
      fail_input("the noise of the translations is missing; give `sigma_position`");
    if (!has_matrices && !has_scale(input, options))
      fail_input("the noise of the rotations is missing; give `sigma_deg` or `kappa`");
  }
  if (input.rotations.empty() && has_matrices && !input.information_is_in_world && !replaces_rotation &&
      input.dim == 3)
    fail_input(
        "information in the target's axes needs the measured rotations; give them, or give the "
        "information in the world's axes");
  if (input.rotations.empty() && options.at != BoundAt::automatic)
    fail_input("`at` does not apply, since the bound of this input does not depend on poses; leave it out");
  if (!input.rotations.empty()) check_motions(input);
  check_poses(input.poses, input.node_count);
  for (const PosePrior& prior : input.priors) check_poses({&prior.measured, 1}, input.node_count);
}

}  // namespace syncbound
