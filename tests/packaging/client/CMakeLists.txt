cmake_minimum_required(VERSION 3.16)
project(client LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 11)  # lagnav::lagnav must raise this itself

if(OWN_EIGEN)
  add_library(eigen INTERFACE)
  target_include_directories(eigen SYSTEM INTERFACE "${OWN_EIGEN}")
  add_library(Eigen3::Eigen ALIAS eigen)
endif()

set(settings "${CMAKE_BUILD_TYPE}|${CMAKE_CXX_FLAGS}|${CMAKE_CXX_STANDARD}")

if(WAY STREQUAL "subdirectory")
  add_subdirectory("${LAGNAV}" lagnav)
elseif(WAY STREQUAL "fetch")
  include(FetchContent)
  FetchContent_Declare(lagnav GIT_REPOSITORY "file://${LAGNAV}" GIT_TAG origin/snapshot)
  FetchContent_MakeAvailable(lagnav)
else()
  if(OWN_EIGEN)
    set(CMAKE_SIZEOF_VOID_P 4)  # the package must suit a 32-bit target too
  endif()
  find_package(lagnav 0.1 REQUIRED)
endif()

if(NOT settings STREQUAL "${CMAKE_BUILD_TYPE}|${CMAKE_CXX_FLAGS}|${CMAKE_CXX_STANDARD}")
  message(FATAL_ERROR "lagnav changed its client's settings")
endif()
foreach(property COMPILE_OPTIONS COMPILE_DEFINITIONS LINK_OPTIONS)
  get_target_property(flags lagnav::lagnav INTERFACE_${property})
  if(flags)
    message(FATAL_ERROR "lagnav exports ${property}: ${flags}")
  endif()
endforeach()

add_executable(client main.cpp)
target_link_libraries(client PRIVATE lagnav::lagnav)
add_custom_target(run COMMAND client)
