#include "support/catch.hpp"

#include "replay/read/loaded.hpp"

namespace lagnav::test {
namespace {

using namespace std::string_literals;

TEST_CASE("a file that cannot be read is named for what it is, with what to do") {
  const auto [bytes, what, advice] = GENERATE(table<Bytes, std::string, std::string>({
      {"\0\x05\x16\x8A\x01\x02\x03\x04\xFE\x09"s, "MAVLink telemetry log", ".bin for ArduPilot"},
      {"\0\x06\x16\x8A\x01\x02\x03\x04\xFD\x09"s, "MAVLink telemetry log", ".ulg for PX4"},
      {"PK\x03\x04", "zip archive", "unpack it"},
      {"\x1F\x8B\x08", "gzip", "gunzip"},
      {"\x28\xB5\x2F\xFD", "zstd", "unzstd"},
      {"flight.bin" + Bytes(247, '\0') + "ustar\0"s, "tar archive", "unpack it"},
      {"\xB5\x62\x01\x07", "u-blox", "NMEA"},
      {"ULogEnc", "encrypted ULog", "decrypt"},
      {"version https://git-lfs.github.com/spec/v1\n", "Git LFS pointer", "git lfs pull"},
      {"\n<!DOCTYPE html>\n", "web page", "raw file"},
      {"<?xml version=\"1.0\"?>\n<kml>", "KML", "GPX"},
      {"[\n  {\"sensor\": 1}]", "JSON", "CSV"},
      {"H Product:Blackbox flight data recorder\n", "blackbox", "blackbox_decode"},
      {"     3.04           OBSERVATION DATA    M   RINEX VERSION / TYPE\n", "RINEX", "RTKLIB"},
  }));
  for (const Loaded& loaded : {Loaded("@log", {{"log", bytes}}), loadAid(bytes)}) {
    CAPTURE(what, loaded.error);
    CHECK(has(loaded.error, what));
    CHECK(has(loaded.error, advice));
  }
}

TEST_CASE("a file in the wrong place on the command line is sent to the right one") {
  const std::map<std::string, Bytes> files{{"imu", restingImu()},
                                           {"nmea", "$GPGGA,1\n"},
                                           {"bin", "\xA3\x95\x80"},
                                           {"bag", "#ROSBAG V2.0\n"}};
  const auto [line, message] = GENERATE(table<std::string, std::string>({
      {"@imu", "goes after --imu or --aid"},
      {"--imu @nmea --aid @imu", "give it after --aid"},
      {"--imu @imu --aid @bin", "a DataFlash log; name it alone"},
      {"--imu @imu --topic /imu --aid @nmea", "--topic applies to a ROS recording"},
      {"@bag --columns t,px", "apply to a table"},
      {"@bin --accel-unit g", "has its own units"},
      {"--gyro @imu --aid @nmea", "together"},
      {"@", "this folder holds no ROS recording"},
  }));
  const Loaded loaded(line, files);
  CAPTURE(line, loaded.error);
  CHECK(has(loaded.error, message));
}

}  // namespace
}  // namespace lagnav::test
