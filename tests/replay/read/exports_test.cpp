#include "support/catch.hpp"

#include <fmt/format.h>

#include <filesystem>
#include <functional>

#include "replay/read/loaded.hpp"
#include "support/logs.hpp"

namespace lagnav::test {
namespace {

using namespace replay;
using namespace std::chrono_literals;

std::string tableOf(const std::string& header, int rows,
                    const std::function<std::string(int)>& row) {
  std::string text = header + "\n";
  for (int i = 0; i < rows; ++i) {
    text += row(i) + "\n";
  }
  return text;
}

Loaded loadImu(const std::string& table, const std::string& options = "") {
  return Loaded("--imu @imu" + options + " --aid @aid", {{"imu", table}, {"aid", "t,pz\n1,0\n"}});
}

TEST_CASE("stamps without a unit are read in the only one that is plausible") {
  const auto [first, step, start, stamp] = GENERATE(table<long long, long long, long long, Stamp>({
      {1403636580838555648, 5'000'000, 1403636580, 1403636580838555648ns},  // EuRoC
      {1403636580838555648, 1'000'000, 1403636580, 1403636580838555648ns},
      {1752003000500, 200, 1752003000, 1752003000500ms},
      {1752003000500000, 1'000'000, 1752003000, 1752003000500ms},
      {17'000'000, 1'000'000, 17, 17s},
      {500, 10, 0, 500ms},
      {100'000, 5000, 0, 100ms},  // every 5 s is plausible too, but misses the IMU
      {0, 1, 0, 0s},
      {5000, 10, 4990, 5000s},  // seconds or milliseconds
  }));
  const Loaded loaded = loadAid(
      tableOf("#timestamp, p_RS_R_z [m]", 20,
              [from = first, by = step](int i) { return fmt::format("{},{}", from + i * by, i); }),
      "", start);
  CAPTURE(first, step, loaded.error);
  CHECK(loaded.rows.at(0).at(0).stamp == stamp);
}

TEST_CASE("an IMU's stamps likewise, and an ambiguous step stays in seconds") {
  const auto [step, second] = GENERATE(
      table<int, Stamp>({{5, 5ms}, {2500, 2500us}, {10'000'000, 10ms}, {1, 1s}, {125, 125s}}));
  const Loaded loaded = loadImu(tableOf("t,gx,gy,gz,ax,ay,az", 20, [by = step](int i) {
    return fmt::format("{},0,0,0,0,0,9.8", i * by);
  }));
  CHECK(loaded.imu.at(1).stamp == second);
}

TEST_CASE("a gyro and an accelerometer at their own rates become one IMU") {
  // Each reads the time. The accelerometer stops from 1.0 to 1.5 s.
  const std::string gyro =
      tableOf(R"x("Time (s)","Gyroscope x (rad/s)","Gyroscope y (rad/s)","Gyroscope z (rad/s)")x",
              200, [](int i) { return fmt::format("{0:.3E},{0},0,7", i / 100.0); });
  const std::string accel = tableOf("time,seconds_elapsed,z,y,x", 50, [](int i) {
    return i > 25 && i < 38
               ? ""
               : fmt::format("{},0,1,0,{}", 5'000'000 + 40'000'000LL * i, 0.005 + 0.04 * i);
  });
  const Loaded loaded("--gyro @gyro --accel @accel --accel-unit g --aid @aid",
                      {{"gyro", gyro}, {"accel", accel}, {"aid", "t,pz\n1,0\n"}});
  CAPTURE(loaded.error);
  CHECK(loaded.imu.size() == 100 + 44);
  for (const ImuRow& row : loaded.imu) {
    CHECK(near(row.gyro, {toSeconds(row.stamp), 0, 7}));
    CHECK(near(row.accel / 9.80665, {toSeconds(row.stamp), 0, 1}));
  }
}

TEST_CASE("increments become means, and a lost row does not dilute the next") {
  const std::string table = tableOf("t,dtheta_x,dtheta_y,dtheta_z,dv_x,dv_y,dv_z", 50, [](int i) {
    return i == 20 ? "" : fmt::format("{},0.005,0,0,0,0,0.098", i / 100.0);
  });
  const Loaded loaded = loadImu(table);
  CAPTURE(loaded.error);
  REQUIRE(loaded.imu.size() == 49);
  CHECK(loaded.log.settings.imuStamp == StampMeaning::IntervalEnd);
  for (const ImuRow& row : loaded.imu) {
    CHECK((near(row.gyro, {0.5, 0, 0}) && near(row.accel, {0, 0, 9.8})));
  }
  CHECK(near(loadImu(table, " --gyro-unit deg/s").imu.at(1).gyro, {0.5 * kDegree, 0, 0}));

  const Loaded thinned = loadImu(tableOf(
      "timestamp,timestamp_sample,delta_angle[0],delta_angle[1],delta_angle[2],delta_velocity[0],"
      "delta_velocity[1],delta_velocity[2],delta_angle_dt,delta_velocity_clipping",
      50, [](int i) {
        return fmt::format("{},{},0.002,0,0,0,0,-0.04,4000,{}", 20000 * i + 100700,
                           20000 * i + 100000, i == 1 ? 4 : 0);
      }));
  CHECK(thinned.log.settings.imuStamp == StampMeaning::Instant);
  CHECK(thinned.imu.at(1).stamp == 118ms);
  CHECK(near(thinned.imu[1].accel, {0, 0, -10}));
  CHECK((thinned.imu[1].accelClipped && !thinned.imu.at(2).accelClipped));
}

TEST_CASE("Earth-centred positions and velocities are converted") {
  // At 45° N, 90° E: east is -x, and up is halfway between y and z.
  const std::string header = GENERATE(
      as<std::string>{}, "t,px,py,pz,vx,vy,vz", "t,ecef_x,ecef_y,ecef_z,ecef_vx,ecef_vy,ecef_vz",
      "%  GPST,x-ecef(m),y-ecef(m),z-ecef(m),vx(m/s),vy(m/s),vz(m/s)");
  const std::string table = header + "\n1.0,-3,4517590.8788,4487348.4089,-1,2,2\n";
  const Loaded loaded = loadAid(table, "--origin 45,90,0");
  CAPTURE(header, loaded.error);
  CHECK(near(loaded.rows.at(0).at(0).position, {3, 0, 0}, 1e-3));
  CHECK(near(loaded.rows[0][0].velocity, {1, 0, std::sqrt(8.0)}));
  CHECK(near(loadAid(table, "--use velocity").rows.at(0).at(0).velocity, {1, 0, std::sqrt(8.0)}));
  CHECK(loadAid("t,px,py,pz\n1,500000,6350000,90\n").rows.at(0).at(0).position ==
        Vec3{500000, 6350000, 90});
}

TEST_CASE("a velocity far from the origin is turned into the origin's axes") {
  // Along the equator, the vertical tilts towards the east by the difference in longitude.
  const std::string use = GENERATE(as<std::string>{}, "", " --use velocity");
  const Loaded loaded =
      loadAid("t,lat,lon,height,ve,vn,vu\n1,0,10,0,30,0,0\n2,0,11,0,30,0,0\n", "--frame ned" + use);
  CHECK(
      near(loaded.rows.at(0).at(1).velocity, {0, 30 * std::cos(kDegree), 30 * std::sin(kDegree)}));
}

TEST_CASE("a phone's fixes have a speed and a course, and mark what is not valid") {
  const std::string table =
      GENERATE(as<std::string>{},
               "time,seconds_elapsed,speedAccuracy,verticalAccuracy,horizontalAccuracy,speed,"
               "bearing,altitude,longitude,latitude\n"
               "500000000,0,-1,-1,3,2,270,0,10,1\n1000000000,0,-1,-1,3,0,-1,0,10,1."
               "00001\n1500000000,0,-1,-1,3,-1,-1,0,10,1.00002\n",
               "Time (s),Latitude (°),Longitude (°),Height (m),Velocity (m/s),Direction "
               "(°),Horizontal Accuracy (m),Vertical Accuracy (°)\n"
               "5.0E-1,1,10,NaN,2,270,3,NaN\n1,1.00001,10,NaN,0,NaN,3,NaN\n1.5,1.00002,10,NaN,NaN,"
               "NaN,3,NaN\n",
               "t,lat,lon,speed "
               "[km/h],course,eph\n0.5,1,10,7.2,-90,3\n1,1.00001,10,0,,3\n1.5,1.00002,10,,,3\n");
  const Loaded loaded = loadAid(table);
  CAPTURE(table, loaded.error, loaded.said);
  REQUIRE(loaded.rows.at(0).size() == 2);
  CHECK(near(loaded.rows[0][0].velocity, {-2, 0, 0}));
  CHECK(near(loaded.rows[0][1].velocity, {0, 0, 0}));
  CHECK(near(loaded.rows[0][1].position, {0, 1.10575, 0}));
  CHECK(loaded.rows[0][1].sigma[Quantity::Position] == Vec3{3, 3, 3});
  CHECK((loaded.sensor().horizontalOnly[Quantity::Position] &&
         loaded.sensor().horizontalOnly[Quantity::Velocity]));
  CHECK(loadAid(table, "--use position").rows.at(0).size() == 3);
}

TEST_CASE("a fix that is repeated on every row counts once, but standing still is no repeat") {
  const auto track = [](const std::function<int(int)>& east) {
    return loadAid(tableOf("t,px,py,pz", 200,
                           [&](int i) { return fmt::format("{},{},0,0", i / 100.0, east(i)); }))
        .rows.at(0);
  };
  const std::vector<SensorRow> held = track([](int i) { return (i + 15) / 20; });
  REQUIRE(held.size() == 10);
  CHECK(held[0].stamp == 50ms);
  CHECK(held[9].stamp == 1850ms);
  CHECK(track([](int i) { return i / 20; }).size() == 10);
  CHECK(track([](int i) { return std::max(i, 180); }).size() == 200);
}

TEST_CASE("RTKLIB's backward solution is read in the order of time") {
  const Loaded loaded =
      loadAid(tableOf("%  GPST e-baseline(m) n-baseline(m) u-baseline(m) Q ve(m/s) vn(m/s) vu(m/s)",
                      300, [](int i) { return fmt::format("2374 {}.0 {} 0 0 1", 243558 - i, i); }));
  CAPTURE(loaded.error);
  REQUIRE(loaded.rows.at(0).size() == 300);
  CHECK(loaded.rows[0][0].stamp == 1752003259s);
  CHECK(loaded.rows[0][0].position == Vec3{299, 0, 0});
  CHECK(loaded.sensor().use == std::vector{Quantity::Position});
}

TEST_CASE("- in --columns drops a column that the header names") {
  const std::string table = "t,px,py,pz,vx,vy,vz,px\n1,1,2,3,4,5,6,7\n";
  const Loaded loaded = loadAid(table, "--columns t,-,py,pz,-,-,-");
  CAPTURE(loaded.error);
  CHECK(loaded.sensor().use == std::vector{Quantity::Position});
  CHECK(loaded.rows.at(0).at(0).position == Vec3{7, 2, 3});
}

TEST_CASE("a folder from ulog2csv is one log, in PX4's units", "[logs]") {
  const std::string folder = requireLog("px4_plane_csv");
  const Loaded loaded(folder + " --aid " + folder + "/log_airspeed_0.csv");
  CAPTURE(loaded.error);
  REQUIRE(loaded.rows.size() == 3);
  CHECK(loaded.imu.size() == 34620);
  CHECK(loaded.imu.at(0).stamp == 16907235us);
  CHECK(loaded.imu[0].accel == Vec3{-0.2943369, 0.2653899, -9.792359});
  CHECK(loaded.log.settings.imuStamp == StampMeaning::IntervalEnd);
  CHECK(near(loaded.log.origin, {38.727375, -77.5185406, 62.476}, 1e-9));
  CHECK(loaded.sensor(1).name == "gnss_velocity");
  CHECK(near(loaded.rows[1].at(0).velocity, {0.019, -0.017, 0.048}));
  CHECK(near(loaded.rows[1][0].sigma[Quantity::Velocity], {0.154, 0.154, 0.154}));
  CHECK(loaded.sensor(2).throughAir);
}

TEST_CASE("a KITTI drive's oxts folder gives an IMU and fixes") {
  Scratch scratch;
  std::filesystem::create_directories(scratch.path("oxts/data"));
  std::string stamps;
  for (int i = 0; i < 9; ++i) {
    stamps += fmt::format("2011-09-26 13:02:25.{}64389445\n", i);
    if (i != 5) {
      // Place, attitude, vn ve vf vl vu, ax ay az af al au, wx wy wz wf wl wu, and the status.
      scratch.write(fmt::format("oxts/data/{:010}.txt", i),
                    fmt::format("{}e-5 10 0 0 0 0 1 2 7 7 3 0.5 0 9.75 7 7 7 0 0.25 0.125 7 7 7 "
                                "0.1 0.02 4 10 4 4 0\n",
                                i));
    }
  }
  scratch.write("oxts/timestamps.txt", stamps);
  const Loaded loaded(scratch.path(GENERATE(".", "oxts")));
  CAPTURE(loaded.error, loaded.said);
  REQUIRE(loaded.imu.size() == 8);
  CHECK(loaded.imu[1].stamp.count() == 1'317'042'145'164'389'445);
  CHECK(loaded.imu[1].gyro == Vec3{0, 0.25, 0.125});
  CHECK(loaded.imu[1].accel == Vec3{0.5, 0, 9.75});
  CHECK(near(loaded.rows.at(0).at(1).position, {0, 1.10574, 0}));
  CHECK(near(loaded.rows[0][1].velocity, {2, 1, 3}));
  CHECK(has(loaded.said, "data/0000000005.txt is missing"));
}

}  // namespace
}  // namespace lagnav::test
