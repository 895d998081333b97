# What can be checked by reading the tree, and by the preprocessor.
cmake_minimum_required(VERSION 3.16)
include("${CMAKE_CURRENT_LIST_DIR}/workspace.cmake")

# Released paths stay.
file(STRINGS "${CMAKE_CURRENT_LIST_DIR}/released_headers.txt" released)
foreach(header IN LISTS released)
  if(NOT EXISTS "${LAGNAV}/include/${header}")
    message(SEND_ERROR "${header} was released, so it must stay")
  endif()
endforeach()

# From fmt 11 on, a name is only in its own header; before, <fmt/core.h> and <fmt/format.h> had more.
file(GLOB_RECURSE sources "${LAGNAV}/include/*.hpp" "${LAGNAV}/examples/*.[ch]pp"
     "${LAGNAV}/tests/*.[ch]pp")
foreach(source IN LISTS sources)
  file(READ "${source}" text)
  if(text MATCHES "#include <fmt/(core|base)\\.h>")
    message(SEND_ERROR "${source}: include <fmt/format.h>; newer fmt has no fmt::format elsewhere")
  endif()
  if(text MATCHES "fmt::join" AND NOT text MATCHES "#include <fmt/ranges\\.h>")
    message(SEND_ERROR "${source}: fmt::join needs <fmt/ranges.h> in newer fmt")
  endif()
endforeach()

# An Eigen that says it is 3.3 is refused in plain words.
file(WRITE "${work}/Eigen/Core"
     "#define EIGEN_VERSION_AT_LEAST(x, y, z) ((x) * 100 + (y) <= 303)\n")
execute_process(COMMAND "${CXX}" -std=c++17 -E "-I${work}" "-I${LAGNAV}/include" -x c++
                        "${LAGNAV}/include/lagnav/lagnav.hpp" OUTPUT_QUIET ERROR_VARIABLE complaint)
if(NOT complaint MATCHES "lagnav needs Eigen 3.4 or later")
  message(SEND_ERROR "An old Eigen is not named as the trouble:\n${complaint}")
endif()

file(REMOVE_RECURSE "${work}")
