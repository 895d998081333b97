// The whole program on logs with a known trouble, and on sound ones. docs/causes.md has the counts
// that the hidden test cases print.
#include "support/catch.hpp"

#include <cstdlib>

#include "replay/causes/journey.hpp"
#include "replay/stand_in.hpp"
#include "support/logs.hpp"

namespace lagnav::test {
namespace {

std::vector<TroubleKind> everyTrouble() {
  std::vector<TroubleKind> kinds = tableTroubles();
  for (const TroubleKind& kind : fileTroubles()) {
    kinds.push_back(kind);
  }
  return kinds;
}

std::string accusationOfSoundLog(const Variation& variation) {
  const Trouble log = soundLog(variation);
  Scratch scratch;
  for (const auto& [name, bytes] : log.files) {
    scratch.write(name, bytes);
  }
  return accusation(replayIn(scratch.path("."), log.line));
}

TEST_CASE("each small input with a known trouble is put right", "[logs]") {
  const std::string tables = "--imu @imu.csv --aid @gnss.csv";
  const std::vector<std::string> step{"clock|stamps", "step|jump"};
  const auto [name, line, expected] = GENERATE_COPY(table<std::string, std::string, Expected>({
      {"gyro_z_negated", tables, {0.15, {"gyro's z is negated"}}},
      {"accel_y_negated", tables, {0.15, {"accelerometer's y is negated"}}},
      {"velocity_in_ned", tables, {0.15, {"velocity is in NED"}}},
      {"attitude_y_up", "--imu @imu.csv --aid @mocap.csv", {0.03, {"different frames", "y-up"}}},
      {"sensor_clock_step", tables, {0.15, step, true, 0, 0, 33}},
      {"imu_clock_step", tables, {0.15, {"IMU's clock jumps"}}},
      {"stamps_fall_back", tables, {0.15, step, true, 0, 0, 33}},
      {"clock_rate_1", tables, {0.15, {"clock", "ppm"}, true, 0, 0.01}},
      {"clock_rate_2", tables, {0.15, {"clock", "ppm"}, true, 0, 0.02}},
      {"backlog", tables, {0.15, {"delay grows", "backlog"}}},
      {"week_wrap", tables, {0.15}},
      {"long_gap", tables, {0.15}},
      {"gpx_whole_seconds", "--imu @imu.csv --aid @track.gpx", {0.15, {"whole seconds"}, false}},
      {"range_clock",
       "--imu @imu.csv --aid @uwb1.csv --anchor 8,1,3",
       {1.45, {"clock", "--time-offset -1.4|--time-offset -1.5"}, false}},
      {"rounded_fixes", tables, {0.15, {"rounded", "decimal"}, false}},
      {"unsigned_speed", tables + " --aid @wheel.csv", {0.06, {"speed is unsigned"}, true, 1}},
      {"slipping_odometry", "@run.bag", {0.06, {"--use body-velocity"}}},
      {"external_vision",
       "@flight.ulg",
       {0.06, {"EKF2_EV_DELAY", "Set it to 59|Set it to 60|Set it to 61"}}},
      {"prefixed_headings", tables, {0.15}},
      {"one_table", "@logger.csv", {0.15}},
      {"telemetry_log", "@flight.tlog", {0.15, {"MAVLink", ".bin", ".ulg"}, false}},
      {"twist_without_z", "@run.bag", {0.2, {"no vertical part"}, true, 1}},
      {"split_recording", "@run", {0.15}},
      {"vtg_first", "--imu @imu.csv --aid @track.nmea", {0.2}},
      {"status_unknown", "@run.mcap", {0.15, {"status", "unknown"}}},
      {"ardupilot_zero", "@flight.bin", {-0.002, {"Set it to 1:"}}},
      {"ardupilot_beyond_range", "@flight.bin", {0.32, {"Set it to 250", "limit"}}},
      {"px4_beyond_range", "@flight.ulg", {0.36, {"Set it to 300", "limit"}}},
      {"px4_delay_max", "@flight.ulg", {0.25, {"Set it to 24|Set it to 25", "EKF2_DELAY_MAX"}}},
  }));
  const std::string folder = requireLog("../cases/" + name);
  CAPTURE(name);
  CHECK_THAT(shortcoming(folder, line, expected), Catch::Equals(""));
}

void checkRecordedLogs(const std::string& options) {
  const auto [name, line] = GENERATE(table<std::string, std::string>({
      {"ardupilot_quad", "@log171.bin"},
      {"broad_hand", "--imu @imu.csv --aid @position.csv"},
      {"car_rtk", "--imu @imu.csv --aid @gnss.csv"},
      {"comma_highway", "--imu @imu.csv --aid @gnss.csv --aid @gnss_phone.csv --aid @wheel.csv"},
      {"px4_plane_csv", "@."},
      {"px4_plane_gnss",
       "--imu @imu.csv --aid @gnss.csv --aid @baro.csv --aid @mag.csv --aid @airspeed.csv"},
      {"px4_quad_gnss", "--imu @imu.csv --aid @gnss.csv --aid @baro.csv --aid @mag.csv"},
      {"px4_quad_gnss", "@raw/ekf_failure.ulg"},
      {"ros_rover", "@test1.bag"},
      {"ros_rover", "@rover.mcap"},
      {"ros_rover", "@rover_first_30s.db3"},
      {"rtk_walk",
       "--imu @imu_1730_sf.csv --columns t,ax,ay,az,gx,gy,gz --accel-unit g "
       "--aid @gnss_1730_sf.pos"},
      {"tumvi_room4_mocap", "--imu @imu.csv --aid @mocap.csv"},
  }));
  const std::string folder = requireLog(name);
  CAPTURE(name, line);
  CHECK_THAT(accusation(replayIn(folder, options + line)), Catch::Equals(""));
}

TEST_CASE("the checks accuse no recorded log", "[logs]") {
  checkRecordedLogs("--check ");
}

TEST_CASE("every recorded log", "[.]") {
  checkRecordedLogs("");
}

TEST_CASE("sound logs of each kind are not accused", "[slow]") {
  for (const std::uint64_t seed : {16U, 17U, 18U, 2035U, 3019U}) {
    CAPTURE(seed);
    CHECK_THAT(accusationOfSoundLog({seed, true}), Catch::Equals(""));
  }
}

TEST_CASE("the troubles that no small input has are put right", "[slow]") {
  for (const TroubleKind& kind : everyTrouble()) {
    if (has("gyro swapped, IMU's stamps fall back, four anchors' clock, wheel's clock, "
            "wheel's rate, ArduPilot vision",
            kind.name)) {
      CAPTURE(kind.name);
      CHECK_THAT(shortcoming(kind.make({})), Catch::Equals(""));
    }
  }
}

TEST_CASE("troubles that the motion or the fit can hide are put right", "[slow]") {
  const auto [name, seed] = GENERATE(table<std::string, std::uint64_t>({
      {"wheel's rate", 202},         // in motion that nearly repeats
      {"slipping odometry", 202},    // in gentle bends
      {"one anchor's clock", 404},   // whose misfit is blamed on the gyro
      {"four anchors' clock", 718},  // whose offset matches as well a cycle away
  }));
  for (const TroubleKind& kind : everyTrouble()) {
    if (name == kind.name) {
      CAPTURE(name);
      CHECK_THAT(shortcoming(kind.make({seed})), Catch::Equals(""));
    }
  }
}

std::uint64_t numberFrom(const char* variable, std::uint64_t usual) {
  const char* const text = std::getenv(variable);
  return text == nullptr ? usual : std::stoull(text);
}

TEST_CASE("many sound logs", "[.]") {
  const std::uint64_t first = numberFrom("LAGNAV_FIRST_SEED", 1000);
  const std::uint64_t count = numberFrom("LAGNAV_LOGS", 200);
  for (std::uint64_t seed = first; seed < first + count; ++seed) {
    CAPTURE(seed);
    CHECK_THAT(accusationOfSoundLog({seed, seed / 10 % 2 == 1}), Catch::Equals(""));
  }
}

/// LAGNAV_TROUBLE picks the kinds whose names hold it.
void countTroublesPutRight(bool realErrors) {
  const char* const only = std::getenv("LAGNAV_TROUBLE");
  const std::uint64_t first = numberFrom("LAGNAV_FIRST_SEED", 100);
  const std::uint64_t count = numberFrom("LAGNAV_LOGS", 20);
  for (const TroubleKind& kind : everyTrouble()) {
    if (only != nullptr && !has(kind.name, only)) {
      continue;
    }
    std::uint64_t right = 0;
    for (std::uint64_t seed = first; seed < first + count; ++seed) {
      const std::string fault = shortcoming(kind.make({seed, realErrors}));
      right += fault.empty() ? 1U : 0U;
      if (!fault.empty()) {
        fmt::print("  {}, seed {}: {}\n", kind.name, seed, fault);
      }
    }
    fmt::print("{}: {} of {}\n", kind.name, right, count);
    std::fflush(stdout);
    CHECK(right == count);
  }
}

TEST_CASE("many logs of each trouble", "[.]") {
  countTroublesPutRight(false);
}

TEST_CASE("many logs of each trouble with real errors", "[.]") {
  countTroublesPutRight(true);
}

}  // namespace
}  // namespace lagnav::test
