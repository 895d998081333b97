add_subdirectory(read)

# The rest of the program but the filters: its options, checks and writers.
add_library(lagnav-replay-core STATIC
  check/axes_search.cpp check/clock_trial.cpp check/clocks.cpp check/evidence.cpp check/frames.cpp
  check/mistakes.cpp check/range_clock.cpp check/sensor_faults.cpp
  demo.cpp diagnosed_run.cpp live_check.cpp outages.cpp program.cpp saved_settings.cpp velocity_lag.cpp
  write/clock_report.cpp
  cli/argument.cpp cli/command_line.cpp cli/options.cpp
  write/advice.cpp write/charts.cpp write/findings.cpp write/output_folder.cpp write/report.cpp
  write/summary.cpp write/trajectory.cpp)
target_include_directories(lagnav-replay-core PUBLIC "${PROJECT_SOURCE_DIR}/examples")
target_link_libraries(lagnav-replay-core PUBLIC lagnav-replay-read PRIVATE lagnav-plot fmt::fmt)
target_compile_definitions(lagnav-replay-core PRIVATE LAGNAV_VERSION="${PROJECT_VERSION}")
lagnav_strict(lagnav-replay-core)
lagnav_compile_together(lagnav-replay-core)
lagnav_optimise(lagnav-replay-core 2)

add_subdirectory(engine)
add_executable(lagnav-replay main.cpp)
target_link_libraries(lagnav-replay PRIVATE lagnav-replay-engine lagnav-replay-core)
lagnav_strict(lagnav-replay)
