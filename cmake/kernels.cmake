# Every source in kernels/isa is compiled once for each instruction set.
file(GLOB kernel_sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/csrc/src/kernels/isa/*.cpp)

function(pyias_add_kernels isa lanes)
  add_library(pyias_${isa} OBJECT ${kernel_sources})
  pyias_configure(pyias_${isa})
  target_compile_definitions(pyias_${isa} PRIVATE PYIAS_ISA=${isa} PYIAS_LANES=${lanes})
  target_compile_options(pyias_${isa} PRIVATE -ffp-contract=fast ${ARGN})
  # On vectors, `a & b ? x : y` is the usual way to select by two masks.
  target_compile_options(pyias_${isa} PRIVATE
    $<$<CXX_COMPILER_ID:Clang,AppleClang>:-Wno-bitwise-conditional-parentheses>)
  target_sources(pyias_core PRIVATE $<TARGET_OBJECTS:pyias_${isa}>)
  set(pyias_isas ${pyias_isas} ${isa} PARENT_SCOPE)
endfunction()

pyias_add_kernels(baseline 2)

include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ "" PYIAS_X86_64)
if(PYIAS_X86_64 AND NOT PYIAS_BASELINE_ONLY)
  target_compile_definitions(pyias_core PRIVATE PYIAS_X86_KERNELS)
  pyias_add_kernels(avx2 4 -mavx2 -mfma)
  if(PYIAS_EMULATE_AVX512)
    target_compile_definitions(pyias_core PRIVATE PYIAS_EMULATE_AVX512)
    pyias_add_kernels(avx512 8 -mavx2 -mfma -Wno-psabi)
  else()
    pyias_add_kernels(avx512 8 -mavx512f -mavx512dq -mavx512vl -mfma)
  endif()
endif()

# Its 32-byte vectors never leave the file, so it does not matter how they are passed without AVX.
set_source_files_properties(${PROJECT_SOURCE_DIR}/csrc/src/kernels/isa/frontal.cpp
  PROPERTIES COMPILE_OPTIONS -Wno-psabi)
