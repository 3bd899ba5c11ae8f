# Shortens a build from scratch. A compiler cache does better with plain, separate sources.
if(CMAKE_CXX_COMPILER_LAUNCHER)
  return()
endif()

target_precompile_headers(pyias_core PRIVATE
  <algorithm> <array> <atomic> <cmath> <functional> <memory> <mutex> <numeric> <optional>
  <sstream> <stdexcept> <string> <variant> <vector>)
if(TARGET _core)
  # Each source would otherwise instantiate the whole of pybind11 again.
  set_target_properties(_core PROPERTIES UNITY_BUILD ON)
endif()
