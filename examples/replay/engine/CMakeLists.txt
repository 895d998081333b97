# Runs the library's smoother and filters. Only the two navigator_*.cpp instantiate the filters.
find_package(Threads REQUIRED)
add_library(lagnav-replay-engine STATIC
  batch_sensors.cpp calibration.cpp engine.cpp impacts.cpp navigator_double.cpp
  navigator_float.cpp pass.cpp plan.cpp)
target_include_directories(lagnav-replay-engine PUBLIC "${PROJECT_SOURCE_DIR}/examples")
target_link_libraries(lagnav-replay-engine PUBLIC lagnav::lagnav
                      PRIVATE lagnav-batch fmt::fmt Threads::Threads)
lagnav_strict(lagnav-replay-engine)
lagnav_compile_together(lagnav-replay-engine navigator_double.cpp navigator_float.cpp)
