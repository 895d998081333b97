# Tells bootstrap.sh which libraries CMake can find, wherever they were installed.
cmake_minimum_required(VERSION 3.16)
project(probe LANGUAGES CXX)

foreach(package Eigen3 fmt Catch2)
  find_package(${package} QUIET NO_MODULE)
  if(${package}_FOUND)
    message(STATUS "have ${package}")
  endif()
endforeach()
