lagnav_add_test(analysis SOURCES analysis_test.cpp flight_bound_test.cpp)
lagnav_optimise(lagnav-test-analysis 1)
