# Fits the log and runs the filters. Only the two navigator_*.cpp instantiate the filters.
find_package(Threads REQUIRED)
add_library(lagnav-replay-engine STATIC
  engine.cpp impacts.cpp navigator_double.cpp navigator_float.cpp pass.cpp plan.cpp
  fit/delay_fit.cpp fit/fit.cpp fit/group_fit.cpp fit/initialisation.cpp fit/kalman.cpp
  fit/likelihood.cpp fit/linear_model.cpp fit/noise_fit.cpp fit/placement.cpp
  fit/stretch.cpp fit/track.cpp fit/window_match.cpp)
target_include_directories(lagnav-replay-engine PUBLIC "${PROJECT_SOURCE_DIR}/examples")
target_link_libraries(lagnav-replay-engine PUBLIC lagnav::lagnav PRIVATE fmt::fmt Threads::Threads)
lagnav_strict(lagnav-replay-engine)
lagnav_compile_together(lagnav-replay-engine navigator_double.cpp navigator_float.cpp)
