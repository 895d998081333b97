# Installs the headers and a CMake package that may be moved and used on any architecture.
include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

set(lagnav_package_dir "${CMAKE_INSTALL_DATADIR}/cmake/lagnav")

install(DIRECTORY "${PROJECT_SOURCE_DIR}/include/lagnav" DESTINATION "${CMAKE_INSTALL_INCLUDEDIR}")
install(TARGETS lagnav EXPORT lagnav INCLUDES DESTINATION "${CMAKE_INSTALL_INCLUDEDIR}")
install(EXPORT lagnav NAMESPACE lagnav:: FILE lagnav-targets.cmake
        DESTINATION "${lagnav_package_dir}")

# A program that was written against any release still builds.
write_basic_package_version_file("${PROJECT_BINARY_DIR}/lagnav-config-version.cmake"
                                 COMPATIBILITY AnyNewerVersion ARCH_INDEPENDENT)
install(FILES "${CMAKE_CURRENT_LIST_DIR}/lagnav-config.cmake"
              "${PROJECT_BINARY_DIR}/lagnav-config-version.cmake"
        DESTINATION "${lagnav_package_dir}")
install(FILES "${PROJECT_SOURCE_DIR}/LICENSE" DESTINATION "${CMAKE_INSTALL_DATADIR}/doc/lagnav")
