include(CMakePackageConfigHelpers)

# A Python build keeps the C++ package inside the Python one, in pyias/sdk.
if(PYIAS_PYTHON)
  set(lib_dir pyias/sdk/lib)
  set(include_dir pyias/sdk/include)
else()
  set(lib_dir ${CMAKE_INSTALL_LIBDIR})
  set(include_dir ${CMAKE_INSTALL_INCLUDEDIR})
  # A wheel has these in its metadata.
  install(FILES LICENSE NOTICE DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/pyias)
  install(FILES licenses/Eigen.txt DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/pyias/licenses)
endif()

install(TARGETS pyias_core EXPORT pyias ARCHIVE DESTINATION ${lib_dir}
        INCLUDES DESTINATION ${include_dir})
install(DIRECTORY csrc/include/pyias DESTINATION ${include_dir})
install(EXPORT pyias NAMESPACE pyias:: FILE pyiasTargets.cmake DESTINATION ${lib_dir}/cmake/pyias)
write_basic_package_version_file(${PROJECT_BINARY_DIR}/pyiasConfigVersion.cmake
                                 COMPATIBILITY AnyNewerVersion)
install(FILES cmake/pyiasConfig.cmake ${PROJECT_BINARY_DIR}/pyiasConfigVersion.cmake
        DESTINATION ${lib_dir}/cmake/pyias)
