#include "kernels/dispatch.hpp"

#include <cstdlib>
#include <cstring>

#include "runtime/errors.hpp"

namespace pyias::detail {
namespace {

Isa widest_isa() {
#ifdef PYIAS_X86_KERNELS
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return Isa::baseline;
#ifdef PYIAS_EMULATE_AVX512
  return Isa::avx512;
#else
  const bool wide = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                    __builtin_cpu_supports("avx512vl");
  return wide ? Isa::avx512 : Isa::avx2;
#endif
#else
  return Isa::baseline;
#endif
}

Isa choose_isa() {
  const Isa widest = widest_isa();
  const char* asked = std::getenv("PYIAS_SIMD");
  if (!asked || !*asked) return widest;
  for (Isa isa : {Isa::baseline, Isa::avx2, Isa::avx512}) {
    if (std::strcmp(asked, name(isa)) != 0) continue;
    if (isa > widest) reject("PYIAS_SIMD=", asked, ", but this CPU stops at ", name(widest));
    return isa;
  }
  reject("PYIAS_SIMD=", asked, " is not one of baseline, avx2, avx512");
}

}  // namespace

Isa active_isa() {
  static const Isa isa = choose_isa();
  return isa;
}

const char* name(Isa isa) {
  return isa == Isa::avx512 ? "avx512" : isa == Isa::avx2 ? "avx2" : "baseline";
}

}  // namespace pyias::detail
