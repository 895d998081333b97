// A simulated flight, saved as tables for lagnav-replay.
#pragma once

#include "support/catch.hpp"

#include <fmt/format.h>

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>
#include <optional>
#include <sstream>
#include <string>
#include <vector>

#include "lagnav/sim/imu_simulator.hpp"
#include "replay/harness.hpp"

namespace lagnav::test {

using Vec = Vector3<double>;

class SimulatedLog {
 public:
  static constexpr double kDuration = 30;    ///< s
  static constexpr double kImuRate = 100;    ///< Hz
  static constexpr std::size_t kRows = 300;  ///< of each sensor

  /// `gravity` is along the world's z axis.
  explicit SimulatedLog(const sim::Trajectory& trajectory, double gravity = -9.81,
                        const std::optional<sim::RoundEarth>& earth = std::nullopt)
      : trajectory_(trajectory) {
    sim::ImuSettings settings;
    settings.rate = kImuRate;
    settings.gravity = {0, 0, gravity};
    settings.earth = earth;
    settings.bias = {{0.01, -0.005, 0.008}, {0.05, -0.03, 0.08}};
    sim::ImuSimulator simulator(trajectory, settings, random_.stream(0));
    while (toSeconds(simulator.nextStamp()) <= kDuration) {
      imu_.push_back(simulator.next());
    }
  }

  Vec noise(double sigma) { return random_.normal3(sigma); }
  [[nodiscard]] sim::Motion finalMotion() const { return trajectory_(kDuration); }

  void dropImu(double from, double to) {
    const auto inside = [&](const ImuSample<double>& sample) {
      return toSeconds(sample.stamp) > from && toSeconds(sample.stamp) < to;
    };
    imu_.erase(std::remove_if(imu_.begin(), imu_.end(), inside), imu_.end());
  }

  /// A blow that the accelerometer shows for one sample, and that does not add up to the motion.
  void strike(double time) { imu_.at(static_cast<std::size_t>(time * kImuRate)).accel.z() += 400; }

  /// Saves `read(motion)`, an Eigen vector, `delay` seconds late. Returns the file's path.
  template <class Read>
  std::string table(const std::string& columns, double delay, const Read& read) {
    std::string text = "t," + columns + "\n";
    for (std::size_t row = 1; row <= kRows; ++row) {
      const double time = kDuration * static_cast<double>(row) / kRows;
      text += fmt::format("{:.4f}", time) + cells(read(trajectory_(time - delay))) + "\n";
    }
    return scratch_.write(fmt::format("sensor{}.csv", ++tables_), text);
  }

  /// Position to 0.1 m and velocity to 0.05 m/s, with no sigma columns.
  std::string gnss(double delay) {
    return table("px,py,pz,vx,vy,vz", delay, [this](const sim::Motion& motion) {
      Vector<double, 6> row;
      row.head<3>() = motion.state.position + noise(0.1);
      row.tail<3>() = motion.state.velocity + noise(0.05);
      return row;
    });
  }

  /// `options` follow the first sensor's file, and are split at spaces.
  Replay attempt(const std::string& options, const std::string& firstSensor) {
    std::string text = "t,gx,gy,gz,ax,ay,az\n";
    for (const ImuSample<double>& sample : imu_) {
      text += fmt::format("{:.4f}", toSeconds(sample.stamp)) + cells(sample.gyro) +
              cells(sample.accel) + "\n";
    }
    std::vector<std::string> arguments{
        "--out-rate", "10", "--imu", scratch_.write("imu.csv", text), "--aid", firstSensor};
    std::istringstream words(options);
    for (std::string word; words >> word;) {
      arguments.push_back(word);
    }
    return runReplay(arguments, replay::run);
  }

  /// Where the last run's IMU table is.
  [[nodiscard]] std::string imuPath() const { return scratch_.path("imu.csv"); }

  /// As `attempt`, and the run must complete.
  Replay run(const std::string& options, const std::string& firstSensor) {
    Replay replay = attempt(options, firstSensor);
    CAPTURE(replay.error);
    REQUIRE(replay.status == 0);
    return replay;
  }

 private:
  template <class Values>
  static std::string cells(const Values& values) {
    std::string text;
    for (const double value : values) {
      text += fmt::format(",{:.9f}", value);
    }
    return text;
  }

  sim::Trajectory trajectory_;
  sim::Random random_{7};
  std::vector<ImuSample<double>> imu_;
  Scratch scratch_;
  int tables_ = 0;
};

inline void checkDelay(const SensorSummary& sensor, double truth, double largestSigma) {
  CAPTURE(sensor.json);
  CHECK(sensor.determined);
  CHECK(sensor.sigma < largestSigma);
  CHECK(std::abs(sensor.delay - truth) < 4 * sensor.sigma);
}

/// Of the trajectory's last row from where the vehicle was.
inline double finalPositionError(const Replay& replay, const Vec& truth) {
  const std::vector<double> last = readNumbers(replay.trajectory).back();
  return (Vec(last[1], last[2], last[3]) - truth).norm();
}

}  // namespace lagnav::test
