// An IMU that samples the true motion instantaneously, with white noise and wandering biases.
#pragma once

#include <cmath>
#include <cstdint>
#include <utility>

#include "lagnav/inertial/imu.hpp"
#include "lagnav/inertial/time.hpp"
#include "lagnav/sim/random.hpp"
#include "lagnav/sim/trajectory.hpp"

namespace lagnav::sim {

struct ImuSettings {
  double rate = 200;  ///< Hz; positive
  ImuNoise<double> noise;
  ImuBias<double> bias;                  ///< at the first sample
  Vector3<double> gravity{0, 0, -9.81};  ///< world frame, m/s²
};

class ImuSimulator {
 public:
  /// The first sample is at the trajectory's t = 0, and is stamped `start`.
  ImuSimulator(Trajectory trajectory, const ImuSettings& settings, Random random, Stamp start = {})
      : trajectory_(std::move(trajectory)),
        settings_(settings),
        random_(random),
        start_(start),
        bias_(settings.bias) {}

  Stamp nextStamp() const {
    return start_ + fromSeconds(static_cast<double>(count_) / settings_.rate);
  }

  ImuSample<double> next() {
    const ImuNoise<double>& noise = settings_.noise;
    const double rootRate = std::sqrt(settings_.rate);
    if (count_ > 0) {
      bias_.gyro += random_.normal3(noise.gyroWalk / rootRate);
      bias_.accel += random_.normal3(noise.accelWalk / rootRate);
    }

    ImuSample<double> sample;
    sample.stamp = nextStamp();
    const Motion motion = trajectory_(toSeconds(sample.stamp - start_));
    const Vector3<double> force =
        motion.state.attitude.transpose() * (motion.acceleration - settings_.gravity);
    sample.gyro = motion.rate + bias_.gyro + random_.normal3(noise.gyro * rootRate);
    sample.accel = force + bias_.accel + random_.normal3(noise.accel * rootRate);
    ++count_;
    return sample;
  }

  /// The true bias in the latest sample.
  const ImuBias<double>& bias() const { return bias_; }

 private:
  Trajectory trajectory_;
  ImuSettings settings_;
  Random random_;
  Stamp start_;
  ImuBias<double> bias_;
  std::int64_t count_ = 0;
};

}  // namespace lagnav::sim
