lagnav_add_test(analysis SOURCES analysis_test.cpp flight_bound_test.cpp)
