add_library(lagnav-replay-harness STATIC harness.cpp)
target_include_directories(lagnav-replay-harness PUBLIC "${PROJECT_SOURCE_DIR}/tests")
target_link_libraries(lagnav-replay-harness PUBLIC lagnav-replay-core fmt::fmt)
lagnav_strict(lagnav-replay-harness)

lagnav_add_test(replay SOURCES checks_test.cpp program_test.cpp
                LIBRARIES lagnav-replay-harness)
# The work is done in the libraries; optimising Catch2's macros would only slow the build.
lagnav_optimise(lagnav-test-replay 0)

# The tests that run the filters. Whole recorded logs take too long under the sanitizers.
lagnav_add_test(replay-engine
                SOURCES end_to_end_test.cpp fit_test.cpp logs_test.cpp sensors_test.cpp
                        settings_test.cpp smoothed_test.cpp
                LIBRARIES lagnav-replay-engine lagnav-replay-harness)
lagnav_optimise(lagnav-test-replay-engine 1)
get_target_property(eigen_includes Eigen3::Eigen INTERFACE_INCLUDE_DIRECTORIES)
list(JOIN eigen_includes "' -isystem '" eigen_includes)
set(compile_client "'${CMAKE_CXX_COMPILER}' -std=c++17 -O0 -DNDEBUG -fno-exceptions -fno-rtti \
-Wall -Wextra -Wconversion -Wshadow -Werror '-I${PROJECT_SOURCE_DIR}/include' \
-isystem '${eigen_includes}' '${CMAKE_CURRENT_SOURCE_DIR}/header_client.cpp'")
target_compile_definitions(lagnav-test-replay-engine PRIVATE
  LAGNAV_COMPILE_CLIENT="${compile_client}" LAGNAV_NAVIGATE="$<TARGET_FILE:lagnav-navigate>")
add_dependencies(lagnav-test-replay-engine lagnav-navigate)
set_property(TEST replay-engine.logs APPEND PROPERTY LABELS slow)

add_subdirectory(read)
add_subdirectory(causes)
