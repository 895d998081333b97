lagnav_add_test(replay-causes
  SOURCES causes_test.cpp clock_test.cpp file_troubles.cpp table_troubles.cpp trouble.cpp
  LIBRARIES lagnav-replay-engine lagnav-replay-harness)
if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  # Enough for the simulator. The work is done in the libraries.
  target_compile_options(lagnav-test-replay-causes PRIVATE -Og)
endif()
set_property(TEST replay-causes.logs APPEND PROPERTY LABELS slow)
