# Eigen is header-only and private to the core, so only its include folder is needed.
set(eigen_hints "")
if(PYIAS_PYTHON)
  # The cmeel-eigen wheel unpacks into cmeel.prefix, beside the other packages.
  execute_process(
    COMMAND ${Python_EXECUTABLE} -c
            "import sys; print(';'.join(p + '/cmeel.prefix/include' for p in sys.path if p))"
    OUTPUT_VARIABLE eigen_hints OUTPUT_STRIP_TRAILING_WHITESPACE)
endif()
find_path(PYIAS_EIGEN_INCLUDE Eigen/OrderingMethods HINTS ${eigen_hints} PATH_SUFFIXES eigen3)
if(NOT PYIAS_EIGEN_INCLUDE)
  message(FATAL_ERROR "Eigen 3.4 was not found. Install it (Debian: libeigen3-dev), "
                      "or add its prefix to CMAKE_PREFIX_PATH.")
endif()
