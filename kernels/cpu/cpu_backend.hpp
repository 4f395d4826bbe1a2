#pragma once

#include <memory>

#include "backend.hpp"
#include "cpu/isa.hpp"

namespace syncbound::kernels::cpu {

std::unique_ptr<Backend> make_backend(Isa isa = best_isa());

}  // namespace syncbound::kernels::cpu
