// A late sensor of position, velocity and attitude. A model uses whichever parts it measures.
#pragma once

#include <cmath>
#include <cstdint>
#include <utility>

#include "lagnav/inertial/time.hpp"
#include "lagnav/lie/so3.hpp"
#include "lagnav/sim/random.hpp"
#include "lagnav/sim/trajectory.hpp"
#include "lagnav/sim/wander.hpp"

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
  double velocityLag = 0;   ///< how much later than the rest the velocity is, s
  double verticalLag = 0;   ///< how much later again z is, in position and velocity, s
  double latency = 0;       ///< the mean of an exponential time by which each stamp is late, s
  Wander positionWander{};  ///< m, on top of the white noise
  Wander velocityWander{};  ///< m/s, likewise
  double verticalVelocityRatio = 1;  ///< of the white sigma along z to `velocitySigma`

  /// What a filter should find at t = 0, s. The mean latency counts as delay.
  double positionDelay() const { return delay + latency; }
  double velocityDelay() const { return positionDelay() + velocityLag; }

  /// What a receiver states: the covariance of its whole error, white and wandering.
  Matrix3<double> positionCovariance() const {
    return covarianceOf(Vector3<double>::Constant(positionSigma), positionWander);
  }
  Matrix3<double> velocityCovariance() const {
    return covarianceOf({velocitySigma, velocitySigma, velocitySigma * verticalVelocityRatio},
                        velocityWander);
  }

 private:
  static Matrix3<double> covarianceOf(const Vector3<double>& white, const Wander& wander) {
    Matrix3<double> covariance = Matrix3<double>::Zero();
    for (int i = 0; i < 3; ++i) {
      covariance(i, i) = white[i] * white[i] + wander.sigmas[i] * wander.sigmas[i];
    }
    return covariance;
  }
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
        wander_(random.stream(2)),
        queue_(random.stream(3)),
        start_(start),
        positionError_(settings.positionWander.draw(wander_)),
        velocityError_(settings.velocityWander.draw(wander_)),
        lateness_(queue_.exponential(settings.latency)) {}

  Stamp nextStamp() const { return start_ + nextDue() + fromSeconds(lateness_); }

  Fix next() {
    using namespace detail::eager;
    Fix fix;
    fix.stamp = nextStamp();
    const double t = toSeconds(nextDue());
    ++count_;
    lateness_ = queue_.exponential(settings_.latency);
    const double delay = settings_.delay + settings_.delayDrift * t;
    fix.trueDelay = delay + settings_.latency;

    const double seen = t - delay - noise_.normal(settings_.jitter);
    const NavState<double> sensor = reported(seen);
    const Vector3<double> velocity = detail::isZero(settings_.velocityLag)
                                         ? sensor.velocity
                                         : reported(seen - settings_.velocityLag).velocity;
    fix.position = sensor.position + noise_.normal3(settings_.positionSigma) + positionError_;
    Vector3<double> white = noise_.normal3(settings_.velocitySigma);
    white.z() *= settings_.verticalVelocityRatio;
    fix.velocity = velocity + white + velocityError_;
    fix.attitude =
        detail::times(sensor.attitude, so3::exp(noise_.normal3(settings_.attitudeSigma)));
    positionError_ = settings_.positionWander.after(positionError_, 1 / settings_.rate, wander_);
    velocityError_ = settings_.velocityWander.after(velocityError_, 1 / settings_.rate, wander_);

    fix.outlier = faults_.uniform() < settings_.outlierFraction;
    if (fix.outlier) {
      fix.position += settings_.outlierSize * faults_.direction();
    }
    return fix;
  }

 private:
  Duration nextDue() const { return fromSeconds(static_cast<double>(count_ + 1) / settings_.rate); }

  /// The motion of the sensor's own point.
  NavState<double> sensorAt(double t) const {
    using namespace detail::eager;
    const Motion motion = trajectory_(t);
    const NavState<double>& imu = motion.state;
    const Vector3<double> swing = so3::cross(motion.rate, settings_.leverArm);
    return {imu.attitude, imu.velocity + detail::times(imu.attitude, swing),
            imu.position + detail::times(imu.attitude, settings_.leverArm)};
  }

  NavState<double> reported(double t) const {
    NavState<double> state = sensorAt(t);
    if (!detail::isZero(settings_.verticalLag)) {
      const NavState<double> earlier = sensorAt(t - settings_.verticalLag);
      state.position.z() = earlier.position.z();
      state.velocity.z() = earlier.velocity.z();
    }
    return state;
  }

  Trajectory trajectory_;
  AidingSettings settings_;
  // A stream for each kind of error, so that adding one leaves the others as they were.
  Random noise_;
  Random faults_;
  Random wander_;
  Random queue_;
  Stamp start_;
  // Of the next fix.
  Vector3<double> positionError_;
  Vector3<double> velocityError_;
  double lateness_;  ///< s
  std::int64_t count_ = 0;
};

}  // namespace lagnav::sim
