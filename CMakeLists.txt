cmake_minimum_required(VERSION 3.21)
project(pyias VERSION 0.2.0 LANGUAGES CXX)

option(PYIAS_PYTHON "Build the Python extension" OFF)
option(PYIAS_TESTS "Build the C++ tests" OFF)
option(PYIAS_WERROR "Treat compiler warnings as errors" OFF)
option(PYIAS_BASELINE_ONLY "Leave out the AVX2 and AVX-512 kernels" OFF)
option(PYIAS_EMULATE_AVX512 "For tests: build the 8-lane kernels from AVX2 instructions" OFF)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

include(GNUInstallDirs)
find_package(Threads REQUIRED)
if(PYIAS_PYTHON)
  find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
endif()
include(cmake/eigen.cmake)

function(pyias_configure target)
  target_compile_features(${target} PUBLIC cxx_std_17)
  target_include_directories(${target} PRIVATE
    ${PROJECT_SOURCE_DIR}/csrc/include ${PROJECT_SOURCE_DIR}/csrc/src)
  target_compile_options(${target} PRIVATE
    -Wall -Wextra -Wshadow -fno-math-errno $<$<BOOL:${PYIAS_WERROR}>:-Werror>)
  set_target_properties(${target} PROPERTIES
    POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
endfunction()

file(GLOB core_sources CONFIGURE_DEPENDS csrc/src/*/*.cpp)
add_library(pyias_core STATIC ${core_sources})
add_library(pyias::core ALIAS pyias_core)
pyias_configure(pyias_core)
set_target_properties(pyias_core PROPERTIES EXPORT_NAME core)
target_include_directories(pyias_core INTERFACE
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/csrc/include>)
# Only this file is compiled again when Eigen moves, as it does between pip's builds.
set_source_files_properties(csrc/src/factor/minimum_degree.cpp PROPERTIES
  COMPILE_OPTIONS "-isystem;${PYIAS_EIGEN_INCLUDE}")
target_compile_definitions(pyias_core PRIVATE EIGEN_MPL2_ONLY)
target_link_libraries(pyias_core PUBLIC Threads::Threads)

include(cmake/kernels.cmake)
include(cmake/install.cmake)

if(PYIAS_PYTHON)
  add_subdirectory(csrc/python)
endif()
if(PYIAS_TESTS)
  enable_testing()
  add_subdirectory(tests/cpp)
endif()
include(cmake/cold_build.cmake)
