// The Cramér–Rao bound on a delay: what the best possible estimator can reach on a given motion.
//
// Linearised at the truth the problem is linear and Gaussian, so one covariance recursion along the
// measurements' true times gives the bound. It shares nothing with the filters, so that it can
// judge them: its errors (δr, δv, δθ) are in the world frame, and it integrates no IMU sample.
#pragma once

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "lagnav/analysis/plan.hpp"
#include "lagnav/inertial/imu.hpp"
#include "lagnav/lie/so3.hpp"

namespace lagnav {

/// The defaults are the paper's study.
struct BoundSettings {
  /// Sigmas of what is known at t = 0, for one axis.
  struct Prior {
    double position = 1;      ///< m
    double velocity = 0.1;    ///< m/s
    double attitude = 0.1;    ///< rad
    double gyroBias = 0.01;   ///< rad/s
    double accelBias = 0.05;  ///< m/s²
    double delay = 0.2;       ///< s
  };

  double duration = 60;    ///< s; the IMU runs from 0 to here
  double delay = 0.2;      ///< the true one, s
  double aidingRate = 10;  ///< Hz; the first stamp is one period after 0
  AidingPlan aiding;
  ImuNoise<double> imuNoise;
  Prior prior;
};

namespace detail {

class BoundRecursion {
 public:
  BoundRecursion(const Manoeuvre& manoeuvre, const BoundSettings& settings)
      : manoeuvre_(manoeuvre), settings_(settings), now_(manoeuvre.at(0)) {
    addVariance(block::kPosition, settings.prior.position);
    addVariance(block::kVelocity, settings.prior.velocity);
    addVariance(block::kRotation, settings.prior.attitude);
    addVariance(coordinate::kGyroBias, settings.prior.gyroBias);
    addVariance(coordinate::kAccelBias, settings.prior.accelBias);
    covariance_(coordinate::kDelay, coordinate::kDelay) = std::pow(settings.prior.delay, 2);
  }

  void advanceTo(double time) {
    constexpr double kLongestStep = 0.01;
    const double start = time_;
    const long steps = std::lround(std::ceil((time - start) / kLongestStep));
    for (long i = 1; i <= steps; ++i) {
      stepTo(start + (time - start) * static_cast<double>(i) / static_cast<double>(steps));
    }
  }

  /// A longer delay shows an earlier state, so the delay's column is minus the state's rate.
  void measure() {
    MeasurementJacobian jacobian = MeasurementJacobian::Identity();
    jacobian.col(coordinate::kDelay) << -now_.state.velocity, -now_.acceleration,
        -now_.state.attitude * now_.rate;
    const MeasurementJacobian rows = whitened(jacobian, settings_.aiding);
    for (int i = 0; i < rows.rows(); ++i) {
      Vector<double, coordinate::kCount> gain = covariance_.lazyProduct(rows.row(i).transpose());
      gain /= std::sqrt(1 + rows.row(i).dot(gain));
      covariance_ -= gain.lazyProduct(gain.transpose());
    }
  }

  double delaySigma() const {
    return std::sqrt(covariance_(coordinate::kDelay, coordinate::kDelay));
  }

 private:
  using Square = Matrix<double, coordinate::kCount>;

  /// Exact for any motion between the two states. A series in the step would let the delay seem
  /// observable on a circle.
  Square coasting(const NavState<double>& from, const NavState<double>& to, double dt) const {
    const Vector3<double> fall = dt * manoeuvre_.gravity();
    Square transition = Square::Identity();
    transition.block<3, 3>(block::kPosition, block::kVelocity).diagonal().setConstant(dt);
    transition.block<3, 3>(block::kPosition, block::kRotation) =
        -so3::wedge<double>(to.position - from.position - dt * (from.velocity + fall / 2));
    transition.block<3, 3>(block::kVelocity, block::kRotation) =
        -so3::wedge<double>(to.velocity - from.velocity - fall);
    return transition;
  }

  /// The IMU's errors over the step act at its middle.
  void stepTo(double time) {
    const double dt = time - time_;
    const NavState<double> middle = manoeuvre_.at(time_ + dt / 2).state;
    const Kinematics next = manoeuvre_.at(time);
    const Square secondHalf = coasting(middle, next.state, dt / 2);
    const auto response = [&](int start) -> Matrix<double, coordinate::kCount, 3> {
      return -dt * secondHalf.middleCols<3>(start).lazyProduct(middle.attitude);
    };
    const auto byGyro = response(block::kRotation);
    const auto byAccel = response(block::kVelocity);

    Square transition = coasting(now_.state, next.state, dt);
    transition.middleCols<3>(coordinate::kGyroBias) += byGyro;
    transition.middleCols<3>(coordinate::kAccelBias) += byAccel;
    const ImuNoise<double>& noise = settings_.imuNoise;
    const Square moved = transition.lazyProduct(covariance_);
    covariance_ = moved.lazyProduct(transition.transpose());
    covariance_ += noise.gyro * noise.gyro / dt * byGyro.lazyProduct(byGyro.transpose());
    covariance_ += noise.accel * noise.accel / dt * byAccel.lazyProduct(byAccel.transpose());
    covariance_ = ((covariance_ + covariance_.transpose()) / 2).eval();
    addVariance(coordinate::kGyroBias, noise.gyroWalk * std::sqrt(dt));
    addVariance(coordinate::kAccelBias, noise.accelWalk * std::sqrt(dt));
    now_ = next;
    time_ = time;
  }

  void addVariance(int start, double sigma) {
    covariance_.diagonal().segment<3>(start).array() += sigma * sigma;
  }

  const Manoeuvre& manoeuvre_;
  const BoundSettings& settings_;
  Kinematics now_;
  double time_ = 0;
  Square covariance_ = Square::Zero();
};

inline void requireValid(const BoundSettings& settings) {
  requireNonNegative(settings.duration, "duration");
  requirePositive(settings.aidingRate, "aidingRate");
  if (!std::isfinite(settings.delay)) {
    throw std::invalid_argument("delay must be finite");
  }
  const ImuNoise<double>& noise = settings.imuNoise;
  for (const double density : {noise.gyro, noise.accel, noise.gyroWalk, noise.accelWalk}) {
    requireNonNegative(density, "every density in imuNoise");
  }
  const BoundSettings::Prior& prior = settings.prior;
  for (const double sigma : {prior.position, prior.velocity, prior.attitude, prior.gyroBias,
                             prior.accelBias, prior.delay}) {
    requireNonNegative(sigma, "every sigma in prior");
  }
}

}  // namespace detail

/// The bound on the delay's sigma at the end of the run, in seconds. It counts the measurements
/// whose true times fall within the IMU's. Throws std::invalid_argument, naming a bad setting.
inline double delaySigmaBound(const Manoeuvre& manoeuvre, const BoundSettings& settings = {}) {
  constexpr double kClockResolution = 1e-9;
  detail::requireValid(settings);
  detail::BoundRecursion recursion(manoeuvre, settings);
  const double end = settings.duration + kClockResolution;
  for (long count = 1; static_cast<double>(count) / settings.aidingRate <= end; ++count) {
    const double time = static_cast<double>(count) / settings.aidingRate - settings.delay;
    if (time >= -kClockResolution && time <= end) {
      recursion.advanceTo(time);
      recursion.measure();
    }
  }
  return recursion.delaySigma();
}

}  // namespace lagnav
