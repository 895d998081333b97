# Compiles strict_client.cpp after every header, in one ORDER. One header can only spoil another
# that comes later, and of any two each comes first in one of the two orders, as far as their own
# includes allow.
cmake_minimum_required(VERSION 3.16)
include("${CMAKE_CURRENT_LIST_DIR}/workspace.cmake")

file(GLOB_RECURSE headers RELATIVE "${LAGNAV}/include" "${LAGNAV}/include/*.hpp")
list(SORT headers ORDER ${ORDER})
list(REMOVE_ITEM headers lagnav/format.hpp)
list(TRANSFORM headers REPLACE ".+" "#include <\\0>\n")
file(WRITE "${work}/headers.hpp" ${headers})

run("${CXX}" -std=c++17 -fsyntax-only -Wall -Wextra -Wpedantic -Wconversion -Wshadow -Wfloat-equal
    -Wdouble-promotion -Werror -I. "-I${LAGNAV}/include" -isystem "${EIGEN_INCLUDE}"
    "-DLAGNAV_HEADER_LIST=<headers.hpp>" "${CMAKE_CURRENT_LIST_DIR}/strict_client.cpp")

file(REMOVE_RECURSE "${work}")
