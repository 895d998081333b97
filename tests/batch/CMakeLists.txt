lagnav_add_test(batch SOURCES figures_test.cpp input_test.cpp smoother_test.cpp transition_test.cpp
                LIBRARIES lagnav-batch)
