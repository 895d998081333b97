lagnav_add_test(lie SOURCES lie_test.cpp)

# Client code chooses Eigen's alignment, so the types must hold up under each choice.
function(lagnav_add_storage_test name)
  add_executable(lagnav-test-${name} storage_check.cpp)
  target_link_libraries(lagnav-test-${name} PRIVATE lagnav::lagnav)
  target_compile_options(lagnav-test-${name} PRIVATE ${ARGN})
  lagnav_strict(lagnav-test-${name})
  add_dependencies(lagnav-tests lagnav-test-${name})
  add_test(NAME ${name} COMMAND lagnav-test-${name})
endfunction()

lagnav_add_storage_test(lie-unaligned -DEIGEN_MAX_ALIGN_BYTES=0)

if(NOT CMAKE_CROSSCOMPILING)
  include(CheckCXXSourceRuns)
  check_cxx_source_runs("int main() { return __builtin_cpu_supports(\"avx\") ? 0 : 1; }"
                        LAGNAV_HOST_HAS_AVX)
  if(LAGNAV_HOST_HAS_AVX)
    lagnav_add_storage_test(lie-avx -mavx)
  endif()
endif()
