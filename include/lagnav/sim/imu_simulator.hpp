// An IMU that samples the true motion instantaneously, with white noise, wandering biases, scale
// errors and vibration.
#pragma once

#include <cmath>
#include <cstdint>
#include <optional>
#include <utility>

#include "lagnav/inertial/imu.hpp"
#include "lagnav/inertial/time.hpp"
#include "lagnav/sim/random.hpp"
#include "lagnav/sim/round_earth.hpp"
#include "lagnav/sim/trajectory.hpp"

namespace lagnav::sim {

/// What shakes the IMU while the vehicle moves, on each axis.
struct Vibration {
  double gyro = 0;            ///< white, rad/s/√Hz
  double accel = 0;           ///< white, m/s²/√Hz
  double toneGyro = 0;        ///< narrow-band, rms, rad/s
  double toneAccel = 0;       ///< narrow-band, rms, m/s²
  double toneFrequency = 37;  ///< Hz
  double toneWidth = 0.2;     ///< at half power, from a phase that walks, Hz
};

struct ImuSettings {
  double rate = 200;  ///< Hz; positive
  ImuNoise<double> noise;
  ImuBias<double> bias;                  ///< at the first sample
  Vector3<double> gravity{0, 0, -9.81};  ///< world frame, m/s²
  /// A reading is (I + this) times the truth, before bias and noise.
  Matrix3<double> gyroScale = Matrix3<double>::Zero();
  Matrix3<double> accelScale = Matrix3<double>::Zero();
  Vibration vibration{};
  std::optional<RoundEarth> earth = std::nullopt;  ///< in place of `gravity`
};

class ImuSimulator {
 public:
  /// The first sample is at the trajectory's t = 0, and is stamped `start`.
  ImuSimulator(Trajectory trajectory, const ImuSettings& settings, Random random, Stamp start = {})
      : trajectory_(std::move(trajectory)),
        settings_(settings),
        random_(random),
        shaking_(random.stream(0)),
        start_(start),
        bias_(settings.bias) {
    for (double& phase : phases_) {
      phase = shaking_.uniform(0, kFullTurn);
    }
  }

  Stamp nextStamp() const {
    return start_ + fromSeconds(static_cast<double>(count_) / settings_.rate);
  }

  ImuSample<double> next() {
    using namespace detail::eager;
    const ImuNoise<double>& noise = settings_.noise;
    const double rootRate = std::sqrt(settings_.rate);
    if (count_ > 0) {
      bias_.gyro += random_.normal3(noise.gyroWalk / rootRate);
      bias_.accel += random_.normal3(noise.accelWalk / rootRate);
    }

    ImuSample<double> sample;
    sample.stamp = nextStamp();
    const Motion motion = trajectory_(toSeconds(sample.stamp - start_));
    const ImuSample<double> exact = sense(motion);
    sample.gyro = exact.gyro + detail::times(settings_.gyroScale, exact.gyro) + bias_.gyro +
                  random_.normal3(noise.gyro * rootRate);
    sample.accel = exact.accel + detail::times(settings_.accelScale, exact.accel) + bias_.accel +
                   random_.normal3(noise.accel * rootRate);
    if (motion.state.velocity.norm() + motion.rate.norm() > 0) {
      shake(sample);
    }
    ++count_;
    return sample;
  }

  /// The true bias in the latest sample.
  const ImuBias<double>& bias() const { return bias_; }

 private:
  static constexpr double kFullTurn = 6.283185307179586;

  ImuSample<double> sense(const Motion& motion) const {
    using namespace detail::eager;
    const NavState<double>& state = motion.state;
    const auto toBody = [&](const Vector3<double>& v) {
      return detail::transposeTimes(state.attitude, v);
    };
    if (!settings_.earth) {
      return {{}, motion.rate, toBody(motion.acceleration - settings_.gravity)};
    }
    const Vector3<double> spin = settings_.earth->rotation();
    return {{},
            motion.rate + toBody(spin),
            toBody(motion.acceleration + 2 * so3::cross(spin, state.velocity) -
                   settings_.earth->gravityAt(state.position))};
  }

  void shake(ImuSample<double>& sample) {
    using namespace detail::eager;
    const Vibration& vibration = settings_.vibration;
    if (vibration.gyro > 0 || vibration.accel > 0) {
      sample.gyro += shaking_.normal3(vibration.gyro * std::sqrt(settings_.rate));
      sample.accel += shaking_.normal3(vibration.accel * std::sqrt(settings_.rate));
    }
    if (vibration.toneGyro > 0 || vibration.toneAccel > 0) {
      for (double& phase : phases_) {
        phase += kFullTurn * vibration.toneFrequency / settings_.rate +
                 shaking_.normal(std::sqrt(kFullTurn * vibration.toneWidth / settings_.rate));
      }
      for (int axis = 0; axis < 3; ++axis) {
        sample.gyro[axis] += vibration.toneGyro * (std::sqrt(2.0) * std::sin(phases_[axis]));
        sample.accel[axis] += vibration.toneAccel * (std::sqrt(2.0) * std::sin(phases_[3 + axis]));
      }
    }
  }

  Trajectory trajectory_;
  ImuSettings settings_;
  Random random_;
  Random shaking_;            ///< apart from the noise, so that vibration leaves that as it was
  Vector<double, 6> phases_;  ///< of the tone on the gyro's and the accelerometer's axes, rad
  Stamp start_;
  ImuBias<double> bias_;
  std::int64_t count_ = 0;
};

}  // namespace lagnav::sim
