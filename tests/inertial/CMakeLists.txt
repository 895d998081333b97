lagnav_add_test(inertial SOURCES inertial_test.cpp)
