#include "cpu/isa.hpp"

#include <cstdlib>
#include <string_view>

namespace syncbound::kernels::cpu {
namespace {

Isa detect() {
#ifdef __x86_64__
  const char* const setting = std::getenv("SYNCBOUND_ISA");
  const std::string_view ceiling = setting != nullptr ? setting : "";
  const bool avx2 =
      __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") && __builtin_cpu_supports("bmi2");
  if (!avx2 || ceiling == "baseline") return Isa::baseline;
  const bool avx512 = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                      __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw");
  return avx512 && ceiling != "avx2" ? Isa::avx512 : Isa::avx2;
#else
  return Isa::baseline;
#endif
}

}  // namespace

Isa best_isa() {
  static const Isa isa = detect();
  return isa;
}

}  // namespace syncbound::kernels::cpu
