# Runs the library's smoother and its run-time filter, which are compiled elsewhere.
find_package(Threads REQUIRED)
add_library(lagnav-replay-engine STATIC
  batch_sensors.cpp calibration.cpp engine.cpp impacts.cpp next_run.cpp online.cpp pass.cpp
  plan.cpp translation.cpp)
target_include_directories(lagnav-replay-engine PUBLIC "${PROJECT_SOURCE_DIR}/examples")
target_link_libraries(lagnav-replay-engine PUBLIC lagnav::lagnav
                      PRIVATE lagnav-batch lagnav-runtime fmt::fmt Threads::Threads)
lagnav_strict(lagnav-replay-engine)
lagnav_compile_together(lagnav-replay-engine)
set_target_properties(lagnav-replay-engine PROPERTIES UNITY_BUILD_BATCH_SIZE 0)
lagnav_optimise(lagnav-replay-engine 2)
