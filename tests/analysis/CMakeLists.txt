lagnav_add_test(analysis SOURCES analysis_test.cpp)
