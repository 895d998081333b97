lagnav_add_test(format SOURCES format_test.cpp LIBRARIES fmt::fmt)
lagnav_optimise(lagnav-test-format 1)
