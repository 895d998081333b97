# Compiles SOURCE with FLAG, beside copies of include/ and of Eigen, and runs it.
cmake_minimum_required(VERSION 3.16)
include("${CMAKE_CURRENT_LIST_DIR}/workspace.cmake")

get_filename_component(SOURCE "${SOURCE}" ABSOLUTE BASE_DIR "${LAGNAV}")
file(COPY "${LAGNAV}/include" "${SOURCE}" DESTINATION "${work}")
file(COPY "${EIGEN_INCLUDE}/Eigen" DESTINATION "${work}/eigen")
get_filename_component(source "${SOURCE}" NAME)
run("${CXX}" -std=c++17 ${FLAG} -Iinclude -isystem eigen -MD -MF client.d ${source} -o client)
run("${work}/client")

# fmt and Catch2 are on the compiler's own search path here, though not on a user's.
file(STRINGS "${work}/client.d" strays REGEX "/(fmt|catch2)/")
if(strays AND NOT MAY_USE_FMT)
  message(FATAL_ERROR "${source} needs more than Eigen: ${strays}")
endif()

file(REMOVE_RECURSE "${work}")
