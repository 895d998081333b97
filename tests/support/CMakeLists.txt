add_library(lagnav-test-support STATIC main.cpp)
target_include_directories(lagnav-test-support PUBLIC "${PROJECT_SOURCE_DIR}/tests")
target_link_libraries(lagnav-test-support PUBLIC Catch2::Catch2)
target_compile_definitions(lagnav-test-support
                           PUBLIC LAGNAV_LOGS_DIR="${LAGNAV_LOGS_DIR}"
                           PRIVATE LAGNAV_SKIPPED_STATUS=${lagnav_skipped_status})
lagnav_strict(lagnav-test-support)
# This file holds all of Catch2 2, which takes far longer to optimise than to run.
lagnav_optimise(lagnav-test-support 0)
