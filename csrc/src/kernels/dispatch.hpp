#pragma once

namespace pyias::detail {

enum class Isa { baseline, avx2, avx512 };

/// The widest instruction set this CPU has, or the one that PYIAS_SIMD names.
Isa active_isa();
const char* name(Isa isa);

}  // namespace pyias::detail

// A table of kernels is a struct of function pointers. Its header declares `const Table& get()`
// with PYIAS_DECLARE_KERNELS; its source in kernels/isa defines PYIAS_ISA::get(), once for each
// instruction set; and kernels/tables.cpp picks among those with PYIAS_SELECT_KERNELS.
#define PYIAS_DECLARE_KERNELS(Table, get) \
  namespace baseline {                    \
  const Table& get();                     \
  }                                       \
  namespace avx2 {                        \
  const Table& get();                     \
  }                                       \
  namespace avx512 {                      \
  const Table& get();                     \
  }                                       \
  const Table& get()

#ifdef PYIAS_X86_KERNELS
#define PYIAS_SELECT_KERNELS(Table, get)                                       \
  const Table& get() {                                                         \
    static const Table& table = active_isa() == Isa::avx512 ? avx512::get()    \
                                : active_isa() == Isa::avx2 ? avx2::get()      \
                                                            : baseline::get(); \
    return table;                                                              \
  }
#else
#define PYIAS_SELECT_KERNELS(Table, get) \
  const Table& get() { return baseline::get(); }
#endif
