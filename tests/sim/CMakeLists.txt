lagnav_add_test(sim SOURCES sim_test.cpp real_errors_test.cpp)
lagnav_optimise(lagnav-test-sim 1)
