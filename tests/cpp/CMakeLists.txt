file(GLOB test_sources CONFIGURE_DEPENDS *.cpp)
add_executable(pyias_tests ${test_sources})
pyias_configure(pyias_tests)
target_link_libraries(pyias_tests PRIVATE pyias_core)

foreach(isa baseline avx2 avx512)
  add_test(NAME core_${isa} COMMAND pyias_tests)
  set_tests_properties(core_${isa} PROPERTIES ENVIRONMENT PYIAS_SIMD=${isa} SKIP_RETURN_CODE 77)
endforeach()
