file(GLOB test_sources CONFIGURE_DEPENDS *.cpp)
add_executable(pyias_tests ${test_sources})
pyias_configure(pyias_tests)
# The time goes into the core, so the tests themselves are built to compile quickly.
target_compile_options(pyias_tests PRIVATE $<$<CONFIG:Release>:-O1>)
target_link_libraries(pyias_tests PRIVATE pyias_core)

foreach(isa ${pyias_isas})
  add_test(NAME core_${isa} COMMAND pyias_tests)
  set_tests_properties(core_${isa} PROPERTIES ENVIRONMENT PYIAS_SIMD=${isa} SKIP_RETURN_CODE 77)
endforeach()
