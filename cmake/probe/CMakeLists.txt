# Tells bootstrap.sh which libraries CMake can find, wherever they were installed.
cmake_minimum_required(VERSION 3.16)
project(probe LANGUAGES CXX)

foreach(package Eigen3 fmt Catch2)
  find_package(${package} QUIET NO_MODULE)
  if(${package}_FOUND)
    message(STATUS "have ${package}")
  endif()
endforeach()

include(../find_optional.cmake)
foreach(library ZSTD LZ4 BZIP2 SQLITE)
  if(library IN_LIST lagnav_optional_found OR NOT LAGNAV_WITH_${library})
    message(STATUS "have ${library}")
  endif()
endforeach()
