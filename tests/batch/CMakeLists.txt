lagnav_add_test(batch SOURCES input_test.cpp smoother_test.cpp transition_test.cpp
                LIBRARIES lagnav-batch)
lagnav_optimise(lagnav-test-batch 1)

add_executable(lagnav-batch-figures EXCLUDE_FROM_ALL figures_test.cpp)
target_link_libraries(lagnav-batch-figures PRIVATE lagnav-batch lagnav-test-support)
lagnav_strict(lagnav-batch-figures)
