lagnav_add_test(study SOURCES consistency_test.cpp program_test.cpp LIBRARIES lagnav-study-core
                LABELS monte-carlo)
lagnav_optimise(lagnav-test-study 1)
