// A late sensor of position, velocity and attitude. A model uses whichever parts it measures.
#pragma once

#include <cstdint>
#include <utility>

#include "lagnav/inertial/time.hpp"
#include "lagnav/lie/so3.hpp"
#include "lagnav/sim/random.hpp"
#include "lagnav/sim/trajectory.hpp"

namespace lagnav::sim {

/// Every sigma is for one axis.
struct AidingSettings {
  double rate = 10;                                    ///< Hz; positive
  double delay = 0.2;                                  ///< s, at t = 0; may be negative
  double delayDrift = 0;                               ///< s per second
  double jitter = 0.005;                               ///< sigma of each fix's own timing error, s
  Vector3<double> leverArm = Vector3<double>::Zero();  ///< the sensor in the body frame, m
  double positionSigma = 0.1;                          ///< m
  double velocitySigma = 0.1;                          ///< m/s
  double attitudeSigma = 0.01;                         ///< rad, applied on the right
  double outlierFraction = 0;                          ///< the chance that a fix is an outlier
  double outlierSize = 50;  ///< how far an outlier's position is thrown, in any direction, m
};

/// The sensor's point at the time stamp − delay − jitter, with noise.
struct Fix {
  Stamp stamp{};
  Vector3<double> position = Vector3<double>::Zero();      ///< world frame, m
  Vector3<double> velocity = Vector3<double>::Zero();      ///< world frame, m/s
  Matrix3<double> attitude = Matrix3<double>::Identity();  ///< rotates body to world
  double trueDelay = 0;                                    ///< s, without this fix's jitter
  bool outlier = false;
};

class AidingSimulator {
 public:
  /// `start` is the stamp of the trajectory's t = 0. The first fix is stamped one period later.
  AidingSimulator(Trajectory trajectory, const AidingSettings& settings, Random random,
                  Stamp start = {})
      : trajectory_(std::move(trajectory)),
        settings_(settings),
        noise_(random.stream(0)),
        faults_(random.stream(1)),
        start_(start) {}

  Stamp nextStamp() const {
    return start_ + fromSeconds(static_cast<double>(count_ + 1) / settings_.rate);
  }

  Fix next() {
    Fix fix;
    fix.stamp = nextStamp();
    ++count_;
    const double t = toSeconds(fix.stamp - start_);
    fix.trueDelay = settings_.delay + settings_.delayDrift * t;

    const Motion motion = trajectory_(t - fix.trueDelay - noise_.normal(settings_.jitter));
    const NavState<double>& imu = motion.state;
    const Vector3<double> swing = so3::wedge(motion.rate) * settings_.leverArm;
    fix.position =
        imu.position + imu.attitude * settings_.leverArm + noise_.normal3(settings_.positionSigma);
    fix.velocity = imu.velocity + imu.attitude * swing + noise_.normal3(settings_.velocitySigma);
    fix.attitude = imu.attitude * so3::exp(noise_.normal3(settings_.attitudeSigma));

    fix.outlier = faults_.uniform() < settings_.outlierFraction;
    if (fix.outlier) {
      fix.position += settings_.outlierSize * faults_.direction();
    }
    return fix;
  }

 private:
  Trajectory trajectory_;
  AidingSettings settings_;
  Random noise_;
  Random faults_;  ///< apart from the noise, so that outliers leave the other fixes as they were
  Stamp start_;
  std::int64_t count_ = 0;
};

}  // namespace lagnav::sim
