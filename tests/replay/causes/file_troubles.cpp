// Troubles that lie in how a receiver, a ROS driver or an autopilot writes its file.
#include <algorithm>
#include <array>

#include "replay/causes/journey.hpp"
#include "replay/read/dataflash_writer.hpp"
#include "replay/read/ros_writer.hpp"
#include "replay/read/ulog_writer.hpp"

namespace lagnav::test {
namespace {

using Numbers = std::vector<double>;

/// Every stamp is this much later than the journey's time, s.
constexpr double kBoot = 20;

double courseOf(const Numbers& fix) {
  return std::fmod(std::atan2(fix[4], fix[5]) / replay::kDegree + 360, 360);
}

Trouble gpxWholeSeconds(const Variation& variation) {
  Journey journey(sim::multirotor, variation, 40);
  const auto rate = static_cast<double>(2 + journey.pick(9));
  const auto read = [](const NavState<double>& state) {
    return Numbers(state.position.data(), state.position.data() + 3);
  };
  std::string gpx = "<gpx><trk><trkseg>\n";
  for (const Numbers& row : journey.sensor("", journey.delay, read, rate).rows) {
    const replay::Vec3 place = placeOf(row);
    gpx += fmt::format(R"(<trkpt lat="{:.8f}" lon="{:.8f}"><ele>{:.2f}</ele>)"
                       "<time>1970-01-01T00:00:{:02.0f}Z</time></trkpt>\n",
                       place.x(), place.y(), place.z(), std::floor(row[0]));
  }
  Trouble trouble = journey.tables({journey.delay, {"whole seconds"}, false});
  trouble.files["aid.csv"] = gpx + "</trkseg></trk></gpx>\n";
  return trouble;
}

/// The file may start and end anywhere in an epoch.
Trouble vtgFirstOrLast(const Variation& variation) {
  Journey journey(sim::multirotor, variation, 50);
  const bool first = variation.seed % 4 != 3;
  const bool gns = journey.pick(2) == 0;
  std::vector<std::string> lines;
  for (const Numbers& row : journey.gnss.rows) {
    const replay::Vec3 place = placeOf(row);
    const auto minutes = [](double degrees) { return 60 * degrees + 40 * std::floor(degrees); };
    lines.push_back(fmt::format("GN{},0000{:06.3f},{:.6f},N,00{:.6f},E,{},12,0.8,{:.3f},{}",
                                gns ? "GNS" : "GGA", row[0], minutes(place.x()), minutes(place.y()),
                                gns ? "AAN" : "1", place.z(), gns ? "0.0,," : "M,0.0,M,,"));
    lines.insert(lines.end() - (first ? 1 : 0),
                 fmt::format("GNVTG,{:.2f},T,,M,,N,{:.3f},K,A", courseOf(row),
                             3.6 * std::hypot(row[4], row[5])));
  }
  std::string text;
  const std::size_t end = lines.size() - journey.pick(2);
  for (std::size_t i = journey.pick(2); i < end; ++i) {
    unsigned sum = 0;
    for (const char c : lines[i]) {
      sum ^= static_cast<unsigned char>(c);
    }
    text += fmt::format("${}*{:02X}\r\n", lines[i], sum);
  }
  Trouble trouble = journey.tables({journey.delay});
  trouble.files["aid.csv"] = text;
  return trouble;
}

Trouble telemetryLog(const Variation& variation) {
  sim::Random random(variation.seed);
  Bytes log;
  for (std::uint64_t time = 1'400'000'000'000'000 + random.bits() % 400'000'000'000'000;
       log.size() < 5000; time += 20'000) {
    const Bytes stamp = pack(time);
    log += Bytes(stamp.rbegin(), stamp.rend()) +
           (variation.seed % 2 == 0 ? pack('\xFE', '\x08', '\0', '\1', '\1', 'i')
                                    : pack('\xFD', '\x08', 0x01000000, 0x00006901)) +
           pack(random.bits(), '\0', '\0');
  }
  return {{{"flight.tlog", log}}, "@flight.tlog", {0, {"MAVLink", ".bin", ".ulg"}, false}};
}

/// The messages of a journey's IMU and of any other rows, in the order of their stamps.
class RosRun {
 public:
  RosRun(const Journey& journey, const Variation& variation)
      : as_(variation.seed % 2 == 0 ? Serialisation::Ros1 : Serialisation::Cdr) {
    for (const Numbers& r : journey.imu.rows) {
      RosMessage message = stamped(r[0], "imu").reals({0, 0, 0, 1}).covariance({-1, 0, 0});
      message.reals({r[1], r[2], r[3]}).covariance({0, 0, 0});
      add(r[0], "/imu", "sensor_msgs/Imu", message.reals({r[4], r[5], r[6]}).covariance({0, 0, 0}));
    }
  }

  [[nodiscard]] RosMessage stamped(double time, const std::string& frame) const {
    return RosMessage(as_).header(static_cast<std::uint32_t>(std::lround(1e3 * (kBoot + time))),
                                  frame);
  }

  void add(double time, const char* topic, const char* type, const RosMessage& message) {
    messages_.emplace(time, Recorded{topic, type, message.bytes()});
  }

  void addFixes(const Sheet& gnss, std::int8_t status) {
    for (const Numbers& row : gnss.rows) {
      const replay::Vec3 place = placeOf(row);
      RosMessage message = stamped(row[0], "gps").add(status).add(std::uint16_t{1});
      message.reals({place.x(), place.y(), place.z()}).covariance({0, 0, 0}).add('\0');
      add(row[0], "/fix", "sensor_msgs/NavSatFix", message);
    }
  }

  [[nodiscard]] Bytes file(double from = 0, double to = HUGE_VAL) const {
    std::vector<Recorded> part;
    std::for_each(messages_.lower_bound(from), messages_.lower_bound(to),
                  [&](const auto& entry) { part.push_back(entry.second); });
    return rosFile(as_, part, "");
  }

 private:
  Serialisation as_;
  std::multimap<double, Recorded> messages_;
};

Trouble statusUnknown(const Variation& variation) {
  const Journey journey(sim::multirotor, variation, 50);
  RosRun run(journey, variation);
  run.addFixes(journey.gnss, -2);
  return {{{"run", run.file()}}, "@run", {journey.delay, {"status", "unknown"}}};
}

Trouble twistWithoutZ(const Variation& variation) {
  const Journey journey(sim::multirotor, variation, 50);
  RosRun run(journey, variation);
  run.addFixes(journey.gnss, 0);
  const bool ned = variation.seed % 3 == 0;
  for (const Numbers& r : journey.gnss.rows) {
    run.add(r[0], "/vel", "geometry_msgs/TwistStamped",
            run.stamped(r[0], ned ? "gps_ned" : "gps")
                .reals({r[ned ? 5 : 4], r[ned ? 4 : 5], 0, 0, 0, 0}));
  }
  return {{{"run", run.file()}}, "@run", {journey.delay, {"no vertical part"}, true, 1}};
}

Trouble splitRecording(const Variation& variation) {
  Journey journey(sim::multirotor, variation, 48);
  RosRun run(journey, {1});
  run.addFixes(journey.gnss, 0);
  const std::size_t parts = 2 + journey.pick(11);
  const bool timed = journey.pick(2) == 0;
  Trouble trouble{{}, "@.", {journey.delay}};
  std::string index = "rosbag2_bagfile_information:\n  relative_file_paths:\n";
  for (std::size_t i = 0; i < parts; ++i) {
    const double from = 49.0 * static_cast<double>(i) / static_cast<double>(parts);
    const std::string name = timed ? fmt::format("{}_run_2025_03_14-10_15_{:02.0f}.mcap", i, from)
                                   : fmt::format("{}_walk2.mcap", i);
    trouble.files[name] =
        run.file(from, 49.0 * static_cast<double>(i + 1) / static_cast<double>(parts));
    index += "    - " + name + "\n";
  }
  if (journey.pick(2) == 0) {
    trouble.files["metadata.yaml"] = index;
  }
  return trouble;
}

/// The pose is reckoned from wheels that turn and travel too far, by amounts that come and go.
Trouble slippingOdometry(const Variation& variation) {
  constexpr double kLate = 0.06;
  constexpr double kStep = 0.05;
  Journey journey(sim::car, variation);
  RosRun run(journey, variation);
  const double skid = journey.random.uniform(0.2, 0.6);
  const double slip = journey.random.uniform(0.02, 0.2);
  replay::Vec3 pose = replay::Vec3::Zero();  // x, y and the heading
  for (int i = 1; i * kStep < 60; ++i) {
    const double time = i * kStep;
    const sim::Motion middle = journey.flight.trajectory(time - kLate - kStep / 2);
    const double turn = kStep * middle.rate.z() * (1 + skid * (1 + 0.5 * std::sin(0.3 * time)));
    const double way = kStep * middle.state.velocity.norm() * (1 + slip * (1 + std::sin(time)));
    pose += replay::Vec3(way * std::cos(pose.z() + turn / 2), way * std::sin(pose.z() + turn / 2),
                         turn);
    const sim::Motion now = journey.flight.trajectory(time - kLate);
    RosMessage message = run.stamped(time, "odom").text("base_link");
    message.reals({pose.x(), pose.y(), 0, 0, 0, std::sin(pose.z() / 2), std::cos(pose.z() / 2)});
    message.covariance(Numbers(6, 0));
    message.reals({now.state.velocity.norm() + journey.random.normal(0.02), 0, 0, 0, 0, 0});
    run.add(time, "/odom", "nav_msgs/Odometry", message.covariance(Numbers(6, 0)));
  }
  return {{{"run", run.file()}}, "@run", {kLate, {"--use body-velocity"}}};
}

std::uint64_t microsecondsOf(double time) {
  return static_cast<std::uint64_t>(std::llround(1e6 * (kBoot + time)));
}

/// Forward-left-up to forward-right-down, and east-north-up to north-east-down.
replay::Quat autopilotAttitude(const Numbers& pose) {
  return replay::Quat(0, std::sqrt(0.5), std::sqrt(0.5), 0) *
         replay::Quat(pose[4], pose[5], pose[6], pose[7]) * replay::Quat(0, 1, 0, 0);
}

Bytes floats(const Numbers& values) {
  Bytes bytes;
  for (const double value : values) {
    bytes += pack(static_cast<float>(value));
  }
  return bytes;
}

/// With the IMU, whose rows are means that end at their stamps, and one more topic.
Bytes px4Log(const Journey& journey, const Bytes& parameters, const std::string& format) {
  Bytes log = ulog::header() + parameters + ulog::message('F', format) +
              ulog::message('F',
                            "sensor_combined:uint64_t timestamp;float[3] gyro_rad;"
                            "float[3] accelerometer_m_s2;") +
              ulog::subscribe(0, "sensor_combined") +
              ulog::subscribe(1, format.substr(0, format.find(':')));
  for (const Numbers& r : journey.imu.rows) {
    log += ulog::data(
        0, pack(microsecondsOf(r[0] + 0.01)) + floats({r[1], -r[2], -r[3], r[4], -r[5], -r[6]}));
  }
  return log;
}

Trouble px4Vision(const Variation& variation) {
  Journey journey(handheld, variation, 30);
  const double late = journey.random.uniform(0.02, 0.15);
  const std::string topic = journey.pick(2) == 0 ? "visual" : "mocap";
  Bytes log =
      px4Log(journey, ulog::parameter("EKF2_EV_DELAY", 0),
             "vehicle_" + topic + "_odometry:uint64_t timestamp;uint64_t timestamp_sample;" +
                 (journey.pick(2) == 0 ? "float[3] position;" : "float x;float y;float z;") +
                 "float[4] q;");
  for (const Numbers& r : journey.poses(late).rows) {
    const replay::Quat q = autopilotAttitude(r);
    log += ulog::data(1, pack(microsecondsOf(r[0] + 0.02), microsecondsOf(r[0])) +
                             floats({r[2], r[1], -r[3], q.w(), q.x(), q.y(), q.z()}));
  }
  return {{{"flight.ulg", log}}, "@flight.ulg", {late, {"EKF2_EV_DELAY", "Set it to"}}};
}

Trouble px4Flight(const Variation& variation, double low, double high,
                  const std::vector<std::string>& words) {
  Journey journey(sim::multirotor, variation, 50);
  const double late = journey.random.uniform(low, high);
  Bytes log = px4Log(
      journey, ulog::parameter("EKF2_GPS_DELAY", 110) + ulog::parameter("EKF2_DELAY_MAX", 200),
      "vehicle_gps_position:uint64_t timestamp;double latitude_deg;double longitude_deg;"
      "double altitude_msl_m;float vel_n_m_s;float vel_e_m_s;float vel_d_m_s;");
  for (const Numbers& r : journey.gnss.rows) {
    const replay::Vec3 place = placeOf(r);
    log += ulog::data(
        1, pack(microsecondsOf(r[0] + late - journey.delay), place.x(), place.y(), place.z()) +
               floats({r[5], r[4], -r[6]}));
  }
  return {{{"flight.ulg", log}}, "@flight.ulg", {late, words, true, 1}};
}

DataFlashWriter arduPilotLog(const Journey& journey, const std::string& parameter) {
  DataFlashWriter log;
  log.define("PARM", "QNf", "TimeUS,Name,Value");
  log.define("IMU", "Qffffff", "TimeUS,GyrX,GyrY,GyrZ,AccX,AccY,AccZ");
  log.write("PARM, 1, " + parameter);
  for (const Numbers& r : journey.imu.rows) {
    log.write(fmt::format("IMU, {}, {}, {}, {}, {}, {}, {}", microsecondsOf(r[0]), r[1], -r[2],
                          -r[3], r[4], -r[5], -r[6]));
  }
  return log;
}

Trouble arduPilotVision(const Variation& variation) {
  Journey journey(handheld, variation, 30);
  const double late = journey.random.uniform(0.03, 0.15);
  DataFlashWriter log = arduPilotLog(journey, "VISO_DELAY_MS, 10");
  log.define("VISP", "QIffffff",
             variation.seed % 2 == 0 ? "TimeUS,CTimeMS,PX,PY,PZ,R,P,Y"
                                     : "TimeUS,CTimeMS,PX,PY,PZ,Roll,Pitch,Yaw");
  for (const Numbers& r : journey.poses(late).rows) {
    const Matrix3<double> m = autopilotAttitude(r).toRotationMatrix();
    log.write(fmt::format("VISP, {}, {}, {}, {}, {}, {}, {}, {}", microsecondsOf(r[0] + 0.02),
                          microsecondsOf(r[0]) / 1000, r[2], r[1], -r[3],
                          std::atan2(m(2, 1), m(2, 2)) / replay::kDegree,
                          -std::asin(m(2, 0)) / replay::kDegree,
                          std::atan2(m(1, 0), m(0, 0)) / replay::kDegree));
  }
  return {{{"flight.bin", log.binary}}, "@flight.bin", {late, {"VISO_DELAY_MS", "Set it to"}}};
}

Trouble arduPilotFlight(const Variation& variation, double low, double high,
                        const std::vector<std::string>& words) {
  Journey journey(sim::multirotor, variation, 50);
  const double late = journey.random.uniform(low, high);
  DataFlashWriter log = arduPilotLog(journey, "GPS_DELAY_MS, 200");
  log.define("GPS", "QBLLefff", "TimeUS,Status,Lat,Lng,Alt,Spd,GCrs,VZ");
  for (const Numbers& r : journey.gnss.rows) {
    const replay::Vec3 place = placeOf(r);
    log.write(fmt::format("GPS, {}, 3, {}, {}, {}, {}, {}, {}",
                          microsecondsOf(r[0] + late - journey.delay), place.x(), place.y(),
                          place.z(), std::hypot(r[4], r[5]), courseOf(r), -r[6]));
  }
  return {{{"flight.bin", log.binary}}, "@flight.bin", {late, words, true, 1}};
}

}  // namespace

std::vector<TroubleKind> fileTroubles() {
  using V = const Variation&;
  return {
      {"GPX in whole seconds", gpxWholeSeconds},
      {"VTG first or last", vtgFirstOrLast},
      {"telemetry log", telemetryLog},
      {"status unknown", statusUnknown},
      {"twist without z", twistWithoutZ},
      {"split recording", splitRecording},
      {"slipping odometry", slippingOdometry},
      {"PX4 vision", px4Vision},
      {"ArduPilot vision", arduPilotVision},
      {"PX4 beyond range",
       [](V v) {
         return px4Flight(v, 0.35, 0.5, {"Set it to 300", "limit"});
       }},
      {"PX4 beyond its buffer",
       [](V v) {
         return px4Flight(v, 0.24, 0.28, {"Set it to", "EKF2_DELAY_MAX", "reboot"});
       }},
      {"ArduPilot beyond range",
       [](V v) {
         return arduPilotFlight(v, 0.3, 0.5, {"Set it to 250", "limit"});
       }},
      {"ArduPilot near zero", [](V v) { return arduPilotFlight(v, -0.003, 0, {"Set it to"}); }}};
}

}  // namespace lagnav::test
