# Each test builds and runs a client in a temporary folder outside the checkout.
if(CMAKE_CROSSCOMPILING OR NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  return()
endif()

get_target_property(eigen_includes Eigen3::Eigen INTERFACE_INCLUDE_DIRECTORIES)

# lagnav_add_client(<name> <script> [-D<variable>=<value>...])
function(lagnav_add_client name script)
  add_test(NAME packaging.${name}
           COMMAND ${CMAKE_COMMAND} -DLAGNAV=${PROJECT_SOURCE_DIR} -DCXX=${CMAKE_CXX_COMPILER}
                   -DGENERATOR=${CMAKE_GENERATOR} -DEIGEN_PACKAGE=${Eigen3_DIR}
                   -DEIGEN_INCLUDE=${eigen_includes} ${ARGN}
                   -P ${CMAKE_CURRENT_SOURCE_DIR}/${script}.cmake)
  set_tests_properties(packaging.${name} PROPERTIES LABELS packaging)
endfunction()

lagnav_add_client(subdirectory cmake_client -DWAY=subdirectory)
lagnav_add_client(subdirectory-own-eigen cmake_client -DWAY=subdirectory -DOWN_EIGEN=ON)
lagnav_add_client(fetch-content cmake_client -DWAY=fetch)
lagnav_add_client(moved-install cmake_client -DWAY=package)
lagnav_add_client(moved-install-own-eigen cmake_client -DWAY=package -DOWN_EIGEN=ON)

set(client -DSOURCE=tests/packaging/client/main.cpp)
lagnav_add_client(copied copied_client -DSOURCE=examples/quickstart.cpp -DFLAG=-O1)
lagnav_add_client(copied-unaligned copied_client ${client} -DFLAG=-DEIGEN_MAX_ALIGN_BYTES=0)

include(CheckCXXSourceRuns)
check_cxx_source_runs("int main() { return __builtin_cpu_supports(\"avx\") ? 0 : 1; }"
                      LAGNAV_HOST_HAS_AVX)
if(LAGNAV_HOST_HAS_AVX)
  lagnav_add_client(copied-avx copied_client ${client} -DFLAG=-mavx)
endif()

lagnav_add_client(sources sources)
lagnav_add_client(strict-ascending strict_client -DORDER=ASCENDING)
find_program(LAGNAV_SECOND_COMPILER clang++)
if(NOT LAGNAV_SECOND_COMPILER)
  set(LAGNAV_SECOND_COMPILER ${CMAKE_CXX_COMPILER})
endif()
lagnav_add_client(strict-descending strict_client -DORDER=DESCENDING -DCXX=${LAGNAV_SECOND_COMPILER})
set_tests_properties(packaging.strict-ascending packaging.strict-descending
                     PROPERTIES COST 50 LABELS "packaging;slow")

# Programs written against releases 0.1 and 0.2, which are kept beside the recorded logs.
foreach(name released_client released_client_2)
  get_filename_component(source "${LAGNAV_LOGS_DIR}/../${name}.cpp" ABSOLUTE)
  if(EXISTS "${source}")
    string(REPLACE "_" "-" name ${name})
    lagnav_add_client(${name} copied_client -DSOURCE=${source} -DFLAG=-Og -DMAY_USE_FMT=ON)
    set_tests_properties(packaging.${name} PROPERTIES COST 100 LABELS "packaging;slow")
  endif()
endforeach()

# Never built here: it puts the client in compile_commands.json, for clang-tidy and editors.
add_library(lagnav-client-sources OBJECT EXCLUDE_FROM_ALL client/main.cpp)
target_link_libraries(lagnav-client-sources PRIVATE lagnav::lagnav)
