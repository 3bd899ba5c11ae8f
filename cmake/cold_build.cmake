# Shortens a build from scratch. A compiler cache does better with plain, separate sources.
if(CMAKE_CXX_COMPILER_LAUNCHER)
  return()
endif()

target_precompile_headers(pyias_core PRIVATE
  <algorithm> <array> <atomic> <cmath> <functional> <memory> <mutex> <numeric> <optional>
  <sstream> <stdexcept> <string> <variant> <vector>)
# A folder is compiled as one source, in a third of the time. So no two of its files may define the
# same name, even in an unnamed namespace.
set_target_properties(pyias_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
foreach(source ${core_sources})
  cmake_path(GET source PARENT_PATH folder)
  cmake_path(GET folder FILENAME folder)
  set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${folder})
endforeach()
if(TARGET _core)
  # Each source would otherwise instantiate the whole of pybind11 again.
  set_target_properties(_core PROPERTIES UNITY_BUILD ON)
endif()
