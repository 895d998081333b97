lagnav_add_test(plot SOURCES plot_test.cpp LIBRARIES lagnav-plot)
