#include "support/catch.hpp"

#include "lagnav/sim/random.hpp"
#include "replay/read/ros_writer.hpp"
#include "support/logs.hpp"

namespace lagnav::test {
namespace {

using namespace replay;
using namespace std::chrono_literals;
using As = Serialisation;
using Messages = std::vector<Recorded>;

Bytes imuMessage(As as, std::uint32_t ms, double gyro = 1, double accel = 1) {
  RosMessage message(as);
  message.header(ms, "imu").reals({0, 0, 0, 1}).covariance({-1, 0, 0});
  return message.reals({0.5 * gyro, 0, 0.25 * gyro})
      .covariance({1, 1, 1})
      .reals({0, accel, 9.75 * accel})
      .covariance({1, 1, 1})
      .bytes();
}

/// From `from` ms on, for a second: an IMU at 100 Hz, and all else at 10 Hz. The odometry faces
/// north and drives forwards.
Messages drive(As as, std::uint32_t from = 1000) {
  Messages messages;
  for (std::uint32_t ms = from; ms < from + 1000; ms += 10) {
    messages.push_back({"/imu", "sensor_msgs/Imu", imuMessage(as, ms)});
    if (ms % 100 != 0) {
      continue;
    }
    const double way = (ms - 1000) / 100.0;
    const std::vector<double> pose{1, way, 3, 0, 0, std::sqrt(0.5), std::sqrt(0.5)};
    const std::vector<double> twist{2 + way, 0, 0, 0, 0, 0};
    const std::vector<double> six{1, 4, 9, 0.25, 0.25, 0.25};
    const auto stamped = [&](const std::string& frame) { return RosMessage(as).header(ms, frame); };
    const auto status = static_cast<std::int8_t>(ms == 1900 ? -1 : 0);
    messages.insert(
        messages.end(),
        {{"/fix", "sensor_msgs/NavSatFix",
          stamped("gps")
              .add(status)
              .add(std::uint16_t{1})
              .reals({way * 1e-5, 10, 0})
              .covariance({1, 4, 9})
              .add('\2')
              .bytes()},
         {"/odometry/filtered", "geometry_msgs/PoseStamped", stamped("map").reals(pose).bytes()},
         {"/wheel/odom", "nav_msgs/Odometry",
          stamped("odom")
              .text("base_link")
              .reals(pose)
              .covariance(six)
              .reals(twist)
              .covariance(six)
              .bytes()},
         {"/z/pose", "geometry_msgs/PoseWithCovarianceStamped",
          stamped("map").reals(pose).covariance(six).bytes()},
         {"/tf", "tf2_msgs/TFMessage",
          RosMessage(as)
              .add(2)
              .header(ms, "a")
              .text("b")
              .reals({0, 0, 0, 0, 0, 0, 1})
              .header(ms, "map")
              .text("rig")
              .reals(pose)
              .bytes()},
         {"/vel", "geometry_msgs/TwistStamped", stamped("gps").reals(twist).bytes()},
         {"/cmd_vel", "geometry_msgs/TwistStamped", stamped("base_link").reals(twist).bytes()},
         {"/camera", "sensor_msgs/Image", Bytes(300, 'x')}});
  }
  return messages;
}

Loaded loadRos(const Bytes& file, const std::string& options = "") {
  return Loaded("@run" + options, {{"run", file}});
}

TEST_CASE("a ROS recording's topics are chosen and named, in every container and compression") {
  const auto [as, compression] = GENERATE(table<As, std::string>({{As::Ros1, ""},
                                                                  {As::Ros1, "bz2"},
                                                                  {As::Ros1, "lz4"},
                                                                  {As::Cdr, ""},
                                                                  {As::Cdr, "zstd"},
                                                                  {As::BigEndianCdr, "lz4"},
                                                                  {As::Cdr2, ""}}));
  const Loaded loaded = loadRos(rosFile(as, drive(as), compression));
  CAPTURE(as, compression, loaded.error, loaded.said);
  if (!compression.empty() && compressed(compression, "bytes") == "bytes") {
    CHECK(has(loaded.error, "which this build of lagnav-replay lacks"));
    return;
  }
  REQUIRE(loaded.imu.size() == 100);
  CHECK(loaded.imu[1].stamp == 1010ms);
  CHECK(loaded.imu[1].gyro == Vec3{0.5, 0, 0.25});
  CHECK(loaded.imu[1].accel == Vec3{0, 1, 9.75});
  CHECK(has(loaded.said, "chose /imu as the IMU"));
  CHECK(has(loaded.said, "chose /fix, /vel, /wheel/odom as the sensors"));
  REQUIRE(loaded.rows.size() == 3);
  CHECK(loaded.rows[0].size() == 9);
  CHECK(near(loaded.rows[0].at(1).position, {0, 1.10574, 0}));
  CHECK(loaded.rows[0][1].sigma[Quantity::Position] == Vec3{1, 2, 3});
  CHECK(near(loaded.rows[1].at(1).velocity, {3, 0, 0}));
  CHECK(loaded.sensor(2).name == "wheel_odom");
  CHECK((loaded.sensor(2).ownFrame && !loaded.sensor(0).ownFrame));
  CHECK(near(loaded.rows[2].at(1).position, {1, 1, 3}));
  CHECK(near(loaded.rows[2][1].orientation.value() * Vec3::UnitX(), {0, 1, 0}));
}

TEST_CASE("--topic and --use pick what a recording gives") {
  const Bytes file = rosFile(As::Cdr, drive(As::Cdr), "");
  const auto second = [&](const std::string& options) {
    const Loaded loaded("--imu @run --aid @run " + options, {{"run", file}});
    CAPTURE(options, loaded.error);
    REQUIRE(loaded.rows.size() == 1);
    return loaded.rows[0].at(1);
  };
  CHECK(near(second("--topic /wheel/odom --use body-velocity").bodyVelocity, {3, 0, 0}));
  CHECK(near(second("--topic /wheel/odom --use velocity").velocity, {0, 3, 0}));
  CHECK(near(second("--topic cmd_vel").bodyVelocity, {3, 0, 0}));
  CHECK(near(second("--topic /tf:rig").position, {1, 1, 3}));
  CHECK(second("--topic /z/pose").sigma[Quantity::Orientation] == Vec3{0.5, 0.5, 0.5});
  CHECK(second("--time-offset 2").stamp == 3100ms);
  const SensorRow ned = second("--topic /z/pose --frame ned");
  CHECK(near(ned.position, {1, 1, -3}));
  CHECK(near(ned.orientation.value() * Vec3(1, 0, 2), {1, 0, -2}));

  CHECK(loadRos(file, " --topic /z/pose --topic /imu --topic /fix").sensor(1).name == "fix");
  CHECK(has(loadRos(file, " --topic /camera").error, "/camera (sensor_msgs/msg/Image)"));
  CHECK(has(loadRos(file, " --topic /tf").error, "/tf:rig"));
  CHECK(
      has(loadRos(file, " --topic /fix --use orientation").error, "the topic has no orientation"));
}

TEST_CASE("an IMU may be on two topics and in g, and a topic on another clock is not chosen") {
  Messages messages = drive(As::Cdr, 900'000);
  for (Recorded& recorded : messages) {
    recorded.type = recorded.topic == "/fix" ? recorded.type : "other/Type";
  }
  for (const Recorded& recorded : drive(As::Cdr)) {
    if (recorded.topic == "/vel") {
      messages.push_back({"/gps/vel", recorded.type, recorded.message});
    }
  }
  for (std::uint32_t ms = 1000; ms < 2000; ms += 10) {
    messages.push_back({"/accel", "sensor_msgs/Imu", imuMessage(As::Cdr, ms, 0, 1)});
    messages.push_back({"/gyro", "sensor_msgs/Imu", imuMessage(As::Cdr, ms, 1, 0)});
  }
  const Loaded loaded = loadRos(rosFile(As::Cdr, messages, ""), " --accel-unit mg");
  CAPTURE(loaded.error, loaded.said);
  REQUIRE(loaded.imu.size() == 100);
  CHECK(loaded.imu[1].gyro == Vec3{0.5, 0, 0.25});
  CHECK(near(loaded.imu[1].accel, 9.80665e-3 * Vec3{0, 1, 9.75}, 1e-9));
  CHECK(has(loaded.said, "chose /gps/vel as the sensor; --topic picks another of /fix"));
}

TEST_CASE("a folder's parts are one recording, in the order of their numbers") {
  const auto part = [](std::uint32_t from) { return rosFile(As::Cdr, drive(As::Cdr, from), ""); };
  const Loaded loaded(
      "@", {{"run_9.mcap", part(1000)}, {"run_10.mcap", part(9000)}, {"metadata.yaml", ""}});
  CAPTURE(loaded.error);
  CHECK(loaded.imu.size() == 200);
  CHECK(has(Loaded("@", {{"one.mcap", part(1000)}, {"other.mcap", part(9000)}}).error,
            "several recordings"));
}

TEST_CASE("a message with no stamp takes the time of recording, and a short one is skipped") {
  Messages messages = drive(As::Cdr, 4000);
  messages.push_back({"/imu", "sensor_msgs/Imu", imuMessage(As::Cdr, 5020).substr(0, 200)});
  messages.push_back({"/imu", "sensor_msgs/Imu", compressed("zstd", imuMessage(As::Cdr, 0))});
  const Loaded loaded = loadRos(rosFile(As::Cdr, messages, ""));
  REQUIRE(loaded.imu.size() == 101);
  CHECK(loaded.imu.back().stamp == 5s);
  CHECK(has(loaded.said, "1 message had no stamp"));
  CHECK(has(loaded.said, "/imu, message 101: the message is too short"));
}

TEST_CASE("a recording is used up to its cut, and beyond a damaged chunk") {
  const As as = GENERATE(As::Ros1, As::Cdr);
  const Bytes file = rosFile(as, drive(as), "");
  const std::size_t at = file.find(imuMessage(as, 1500));
  const Loaded cut = loadRos(file.substr(0, at + 100));
  CAPTURE(as, cut.error, cut.said);
  CHECK(cut.imu.size() == 50);
  CHECK(has(cut.said, "cut short"));

  const Loaded damaged = loadRos(Bytes(file).replace(at - 60, 60, 60, '\0'));
  CHECK(damaged.imu.size() > 70);
  CHECK(damaged.imu.at(damaged.imu.size() - 1).stamp == 1990ms);
  CHECK(has(damaged.said, "skipped the rest of 1 chunk"));
}

TEST_CASE("a bag whose recorder was killed has an open chunk, which is used") {
  const std::string compression = GENERATE(as<std::string>{}, "none", "lz4");
  const Bytes whole = rosFile(As::Ros1, drive(As::Ros1), "none", 1000);
  const std::size_t start = 13 + bagChunk("none", 0, "").size();
  const Bytes records = whole.substr(start);
  if (compression == "none" || compressed(compression, records) != records) {
    CHECK(loadRos(whole.substr(0, 13) + bagChunk(compression, 0, "") +
                  compressed(compression, records))
              .imu.size() == 100);
  }
}

TEST_CASE("a recording beyond a limit is refused before it is unpacked") {
  const Bytes mcap = "\x89MCAP0\r\n";
  const auto [file, cause] = GENERATE_COPY(table<Bytes, std::string>({
      {"#ROSBAG V2.0\n" + bagChunk("bz2", 300U << 20U, "x"), "exceeds the limit of 256 MiB"},
      {mcap + mcapChunk("zstd", std::uint64_t{1} << 50U, "x"), "exceeds the limit of 256 MiB"},
      {mcap + pack('\5', ~std::uint64_t{0}), "exceeds the limit of 256 MiB"},
      {"#ROSBAG V2.0\n" + pack(0x7FFFFFFF), "exceeds the limit of 4 MiB"},
      {rosFile(As::Cdr, {{"/imu", "sensor_msgs/Imu", Bytes(5U << 20U, '\0')}}, ""),
       "exceeds the limit of 4 MiB"},
      {mcap + mcapChunk("brotli", 9, "x"), "the compression \"brotli\" is not known"},
      {"#ROSBAG V2.0\n" + sized(sized("op=\x03") + sized("encryptor=aes")) + sized(""),
       "encrypted"},
  }));
  const Loaded loaded = loadRos(file);
  CAPTURE(cause, loaded.error);
  CHECK(has(loaded.error, cause));
}

#if defined(LAGNAV_HAS_ZSTD) && defined(LAGNAV_HAS_BZIP2) && defined(LAGNAV_HAS_SQLITE)
/// How many rows differ from those at the same place in `whole`.
std::size_t differences(const Loaded& part, const Loaded& whole) {
  std::size_t count = 0;
  for (std::size_t i = 0; i < part.imu.size(); ++i) {
    const ImuRow& a = part.imu[i];
    const ImuRow& b = whole.imu.at(i);
    count += a.stamp == b.stamp && near(a.gyro, b.gyro, 1e-12) && near(a.accel, b.accel, 1e-12)
                 ? 0U
                 : 1U;
  }
  for (std::size_t sensor = 0; sensor < whole.rows.size(); ++sensor) {
    for (std::size_t i = 0; i < part.rows.at(sensor).size(); ++i) {
      const SensorRow& a = part.rows[sensor][i];
      const SensorRow& b = whole.rows[sensor].at(i);
      const bool same = a.stamp == b.stamp && near(a.position, b.position.value(), 1e-8) &&
                        a.sigma[Quantity::Position] == b.sigma[Quantity::Position] &&
                        (!b.orientation || a.orientation.value().isApprox(*b.orientation));
      count += same ? 0U : 1U;
    }
  }
  return count;
}

TEST_CASE("a rover's bag, MCAP, SQLite and text export give the same rows", "[logs]") {
  const std::string folder = requireLog("ros_rover");
  const Loaded bag(folder + "/test1.bag");
  REQUIRE(bag.imu.size() == 11865);
  REQUIRE(bag.rows.size() == 2);
  const Loaded mcap(folder + "/rover.mcap");
  const Loaded db3(folder + "/rover_first_30s.db3");
  const Loaded text("--imu " + folder + "/imu_first_15s.csv --aid " + folder +
                    "/fix_first_15s.csv --aid " + folder + "/odom_first_15s.csv");
  const Loaded cut = loadRos(readFile(folder + "/rover_first_30s.db3").substr(0, 400'000));
  CAPTURE(cut.error, cut.said);
  CHECK(mcap.imu.size() == 11865);
  CHECK(db3.imu.size() == 901);
  CHECK(text.imu.size() == 450);
  CHECK(cut.imu.size() > 450);
  CHECK(has(cut.said, "cut short"));
  for (const Loaded* const other : {&mcap, &db3, &text, &cut}) {
    CHECK(differences(*other, bag) == 0);
    CHECK(other->sensor(1).ownFrame);
  }
}
#endif

/// The IMU and the fixes of drive(), and one more topic of `make(ms)`.
template <class Make>
Messages driveWith(As as, const std::string& type, Make make) {
  Messages messages;
  for (const Recorded& recorded : drive(as)) {
    if (recorded.topic == "/imu" || recorded.topic == "/fix") {
      messages.push_back(recorded);
    }
  }
  for (std::uint32_t ms = 1000; ms < 2000; ms += 100) {
    messages.push_back({"/other", type, make(ms).bytes()});
  }
  return messages;
}

TEST_CASE("a twist is in the axes that its frame names") {
  // The fixes are on the equator at 10° east, where the Earth's z points north.
  const double c = std::cos(10 * kDegree);
  const double s = std::sin(10 * kDegree);
  const auto [frame, expected] = GENERATE_COPY(table<std::string, Vec3>({
      {"map", {1, 2, 3}},
      {"odom_ned", {2, 1, -3}},
      {"earth", {2 * c - s, 3, c + 2 * s}},
      {"gps_ecef", {2 * c - s, 3, c + 2 * s}},
      {"base_link", {1, 2, 3}},
  }));
  const auto twist = [name = frame](std::uint32_t ms) {
    return RosMessage(As::Cdr).header(ms, name).reals({1, 2, 3 + (ms - 1000) * 1e-3, 0, 0, 0});
  };
  const Loaded loaded =
      loadRos(rosFile(As::Cdr, driveWith(As::Cdr, "geometry_msgs/TwistStamped", twist), ""));
  CAPTURE(frame, loaded.error, loaded.said);
  const SensorRow& row = loaded.rows.at(1).at(0);
  CHECK(near(frame == "base_link" ? row.bodyVelocity : row.velocity, expected));
}

TEST_CASE("the receivers of gps_msgs, ublox_msgs and px4_msgs give a position and a velocity") {
  const As as = GENERATE(As::Ros1, As::Cdr);
  const std::string type = GENERATE(Catch::Generators::as<std::string>(), "gps_msgs/GPSFix",
                                    "ublox_msgs/NavPVT", "px4_msgs/SensorGps");
  // 1e-5 degrees north of the origin, going 4 m/s east and climbing at 1 m/s. The last has no fix.
  const auto fix = [&](std::uint32_t ms) {
    const bool lost = ms == 1900;
    RosMessage m(as);
    if (type == "gps_msgs/GPSFix") {
      m.header(ms, "gps").header(ms, "gps").add(std::uint16_t{2}).add(2).add(7).add(9);
      m.add(std::uint16_t{0}).add(0).add(0).add(0).add(0);
      m.add(static_cast<std::int16_t>(lost ? -1 : 0));
      m.add(std::uint16_t{1}).add(std::uint16_t{0}).add(std::uint16_t{1});
      m.reals({1e-5, 10, ms * 1e-9, 90, 4, 1}).reals({0, 0, 0, 0}).reals({1, 1, 1, 1, 1});
      m.reals(std::vector<double>(10, 7)).covariance({4, 4, 9}).add('\2');
    } else if (type == "ublox_msgs/NavPVT") {
      m.add(ms)
          .add(std::uint16_t{2025})
          .add('\3')
          .add('\4')
          .add('\5')
          .add('\6')
          .add('\7')
          .add('\7');
      m.add(20).add(0).add('\3').add(lost ? '\0' : '\1').add('\0').add('\11');
      m.add(100'000'000).add(100).add(0).add(-48'000).add(2000).add(3000);
      m.add(0).add(4000).add(-1000).add(4000).add(9'000'000).add(100).add(0);
    } else {
      m.add(std::uint64_t{1000} * ms).add(std::uint64_t{0}).add(5).reals({1e-5, 10, ms * 1e-9, 48});
      m.add(0.1F).add(0.2F).add(lost ? '\2' : '\3').add(2.0F).add(3.0F).add(1.0F).add(1.0F);
      m.add(0).add(std::uint16_t{0}).add('\0').add(0).add('\0');
      m.add(4.0F).add(0.0F).add(4.0F).add(-1.0F).add(1.57F).add(true);
    }
    return m;
  };
  const Loaded loaded = loadRos(rosFile(as, driveWith(as, type, fix), ""),
                                " --topic /imu --topic /other --origin 0,10,0");
  CAPTURE(as, type, loaded.error, loaded.said);
  const SensorRow& row = loaded.rows.at(0).at(0);
  // NavPVT has no stamp of the computer's, so it gets the time of recording.
  CHECK(row.stamp == (type == "ublox_msgs/NavPVT" ? 5s : 1s));
  CHECK(near(row.position, {0, 1.10574, 0}));
  CHECK(near(row.velocity, {4, 0, 1}));
  CHECK(row.sigma[Quantity::Position] == Vec3{2, 2, 3});
  CHECK(has(loaded.said, "the receiver has no fix"));
}

TEST_CASE("px4_msgs are read by the recording's own definition") {
  Bytes chunk = mcapRecord(3, pack(std::uint16_t{90}) + sized("px4_msgs/msg/SensorCombined") +
                                  sized("ros2msg") +
                                  sized("# reordered\nuint64 timestamp # us\nint32 LIMIT = 7\n"
                                        "float32[3] accelerometer_m_s2\nuint8 other\n"
                                        "float32[3] gyro_rad\nuint32 gyro_integral_dt\n")) +
                mcapRecord(4, pack(std::uint16_t{90}, std::uint16_t{90}) + sized("/fmu/out/imu") +
                                  sized("cdr") + sized(""));
  for (std::uint64_t us = 1'000'000; us < 2'000'000; us += 10'000) {
    RosMessage m(As::Cdr);
    m.add(us).add(1.0F).add(2.0F).add(-9.0F).add('x').add(0.5F).add(0.0F).add(0.25F).add(10'000);
    chunk += mcapRecord(5, pack(std::uint16_t{90}, 0, us, us) + m.bytes());
  }
  Bytes file = rosFile(As::Cdr, drive(As::Cdr), "");
  file.insert(file.size() - mcapRecord(15, pack(0)).size(), mcapChunk("", chunk.size(), chunk));
  const Loaded loaded = loadRos(file, " --topic /fmu/out/imu --topic /fix");
  CAPTURE(loaded.error);
  REQUIRE(loaded.imu.size() == 100);
  CHECK(loaded.imu[1].stamp == 1010ms);
  CHECK(loaded.imu[1].gyro == Vec3{0.5, 0, 0.25});
  CHECK(loaded.imu[1].accel == Vec3{1, 2, -9});
  CHECK(loaded.log.settings.imuStamp == StampMeaning::IntervalEnd);
}

TEST_CASE("flipped bits cost a recorded MCAP file only their chunks", "[logs]") {
  const Bytes whole = readFile(requireLog("ros_rover") + "/rover.mcap");
  const Loaded sound = loadRos(whole);
  if (has(sound.error, "which this build of lagnav-replay lacks")) {
    return;
  }
  sim::Random random(GENERATE(1U, 2U, 3U));
  Bytes damaged = whole;
  for (int flip = 0; flip < 200; ++flip) {
    char& byte = damaged[whole.size() / 3 + random.bits() % (whole.size() / 10)];
    byte = static_cast<char>(byte ^ (1 << random.bits() % 8));
  }
  const Loaded loaded = loadRos(damaged);
  CAPTURE(loaded.error, loaded.said);
  CHECK(has(loaded.said, "damaged"));
  REQUIRE(2 * loaded.imu.size() > sound.imu.size());
  CHECK(loaded.imu.back().stamp == sound.imu.back().stamp);
}

}  // namespace
}  // namespace lagnav::test
