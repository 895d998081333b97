lagnav_add_test(sim SOURCES sim_test.cpp)
