# All of the program but the filters: its options, readers, checks and writers.
add_library(lagnav-replay-core STATIC
  demo.cpp program.cpp text.cpp
  check/mistakes.cpp check/motion_vote.cpp
  cli/argument.cpp cli/command_line.cpp cli/options.cpp
  read/dialect.cpp read/fields.cpp read/layout.cpp read/line_reader.cpp read/load.cpp
  read/number.cpp read/px4.cpp read/spool.cpp read/stream_builder.cpp read/table.cpp
  read/table_streams.cpp read/ulog.cpp read/ulog_formats.cpp read/units.cpp read/world.cpp
  write/charts.cpp write/findings.cpp write/output_folder.cpp write/report.cpp write/summary.cpp
  write/trajectory.cpp)
target_include_directories(lagnav-replay-core PUBLIC "${PROJECT_SOURCE_DIR}/examples")
target_link_libraries(lagnav-replay-core PUBLIC lagnav::lagnav PRIVATE lagnav-plot fmt::fmt)
target_compile_definitions(lagnav-replay-core PRIVATE LAGNAV_VERSION="${PROJECT_VERSION}")
lagnav_strict(lagnav-replay-core)

add_subdirectory(engine)
add_executable(lagnav-replay main.cpp)
target_link_libraries(lagnav-replay PRIVATE lagnav-replay-engine lagnav-replay-core)
lagnav_strict(lagnav-replay)
