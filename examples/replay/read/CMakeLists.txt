# The readers, which turn every format into the same clean streams.
add_library(lagnav-replay-read STATIC
  ../text.cpp
  bytes.cpp folder.cpp format.cpp imu_track.cpp input_file.cpp line_reader.cpp load.cpp number.cpp
  own_lag.cpp spool.cpp stamp_unwrapper.cpp stream_builder.cpp track.cpp units.cpp world.cpp
  autopilot/ardupilot.cpp autopilot/ardupilot_setup.cpp autopilot/dataflash.cpp autopilot/flight.cpp
  autopilot/px4.cpp autopilot/px4_receiver.cpp autopilot/ulog.cpp autopilot/ulog_formats.cpp
  ros/bag.cpp ros/db3.cpp ros/mcap.cpp ros/messages.cpp ros/recording.cpp ros/topic.cpp
  ros/unpack.cpp ros/vendor_messages.cpp
  text/dialect.cpp text/exports.cpp text/fields.cpp text/gpx.cpp text/imu_table.cpp text/layout.cpp
  text/kitti.cpp text/nmea.cpp text/sensor_table.cpp text/table.cpp text/time_unit.cpp)
target_include_directories(lagnav-replay-read PUBLIC "${PROJECT_SOURCE_DIR}/examples")
target_link_libraries(lagnav-replay-read PUBLIC lagnav::lagnav PRIVATE fmt::fmt)
lagnav_strict(lagnav-replay-read)
lagnav_compile_together(lagnav-replay-read)
lagnav_optimise(lagnav-replay-read 2)

include("${PROJECT_SOURCE_DIR}/cmake/find_optional.cmake")
foreach(library IN LISTS lagnav_optional_found)
  target_include_directories(lagnav-replay-read SYSTEM PUBLIC "${LAGNAV_${library}_INCLUDE_DIR}")
  target_link_libraries(lagnav-replay-read PUBLIC "${LAGNAV_${library}_LIBRARY}")
  target_compile_definitions(lagnav-replay-read PUBLIC LAGNAV_HAS_${library})
endforeach()
