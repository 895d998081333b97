lagnav_add_test(replay-causes
  SOURCES causes_test.cpp clock_test.cpp file_troubles.cpp table_troubles.cpp trouble.cpp
  LIBRARIES lagnav-replay-engine lagnav-replay-harness)
# Enough for the simulator. The work is done in the libraries.
lagnav_optimise(lagnav-test-replay-causes g)
set_property(TEST replay-causes.logs APPEND PROPERTY LABELS slow)
