cmake_minimum_required(VERSION 3.16...3.25)
project(lagnav VERSION 0.3.0 LANGUAGES CXX
        DESCRIPTION "Inertial navigation that estimates its aiding sensors' delays")

string(COMPARE EQUAL "${CMAKE_SOURCE_DIR}" "${PROJECT_SOURCE_DIR}" lagnav_top_level)
option(LAGNAV_BUILD_TESTS "Build the tests and the benchmark (needs Catch2)" ${lagnav_top_level})
option(LAGNAV_BUILD_EXAMPLES "Build the programs and examples (needs fmt)" ${lagnav_top_level})
option(LAGNAV_INSTALL "Install the headers and the CMake package" ${lagnav_top_level})
option(LAGNAV_WARNINGS_AS_ERRORS "Stop at a warning in lagnav's own programs and tests" OFF)

include(cmake/find_eigen.cmake)

add_library(lagnav INTERFACE)
add_library(lagnav::lagnav ALIAS lagnav)
target_include_directories(lagnav INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
target_compile_features(lagnav INTERFACE cxx_std_17)
# The installed package links Eigen in its config file: a parent's own target cannot be exported.
target_link_libraries(lagnav INTERFACE $<BUILD_INTERFACE:Eigen3::Eigen>)

if(LAGNAV_INSTALL)
  include(cmake/install.cmake)
endif()

if(LAGNAV_BUILD_EXAMPLES OR LAGNAV_BUILD_TESTS)
  include(cmake/development.cmake)
endif()
if(LAGNAV_BUILD_TESTS)
  enable_testing()
endif()
if(LAGNAV_BUILD_EXAMPLES)
  add_subdirectory(examples)
endif()
if(LAGNAV_BUILD_TESTS)
  add_subdirectory(tests)
endif()
