#pragma once

#include "syncbound/bound.hpp"

namespace syncbound {

/// Throws for a model that cannot use one of the options.
void check_model_options(const ModelOptions& options);

/// Throws unless the options and the measurements are those of the isotropic model.
void require_isotropic(const Measurements& input, const ModelOptions& options);
[[noreturn]] void fail_unless_isotropic(ModelKind kind);

}  // namespace syncbound
