set(sources main.cpp group_cases.cpp filter_cases.cpp)
add_executable(lagnav-bench ${sources})
target_link_libraries(lagnav-bench PRIVATE lagnav::lagnav)
lagnav_strict(lagnav-bench)

# These check the command line. No timing decides a test.
add_test(NAME bench.repeat COMMAND lagnav-bench --only exp --repeat 2)
set_tests_properties(bench.repeat PROPERTIES PASS_REGULAR_EXPRESSION "exp: ran 2 times")
add_test(NAME bench.unknown-case COMMAND lagnav-bench --only nothing)
set_tests_properties(bench.unknown-case PROPERTIES PASS_REGULAR_EXPRESSION "no case 'nothing'")
add_test(NAME bench.filter COMMAND lagnav-bench --only swf --repeat 1)

# The target lagnav-bench-simd compares three builds. It is not part of the default build.
if(CMAKE_SYSTEM_PROCESSOR STREQUAL "x86_64" AND CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  set(scalar_flags -DEIGEN_DONT_VECTORIZE -fno-tree-vectorize -fno-tree-slp-vectorize)
  set(sse2_flags -msse2)
  set(native_flags -march=native)
  set(programs "")
  foreach(variant scalar sse2 native)
    set(target lagnav-bench-${variant})
    add_executable(${target} EXCLUDE_FROM_ALL ${sources})
    target_link_libraries(${target} PRIVATE lagnav::lagnav)
    target_compile_options(${target} PRIVATE ${${variant}_flags})
    set_target_properties(${target} PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
    list(APPEND programs $<TARGET_FILE:${target}>)
  endforeach()
  add_custom_target(lagnav-bench-simd USES_TERMINAL
                    COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/compare_simd.sh ${programs})
endif()
