lagnav_add_test(inertial SOURCES inertial_test.cpp)
lagnav_optimise(lagnav-test-inertial 1)
