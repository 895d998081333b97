// Linearised at the truth the problem is linear and Gaussian, so one covariance recursion along the
// measurements' true times gives the bound. It shares nothing with the filters, so that it can
// judge them: its errors (δr, δv, δθ) are in the world frame, and it integrates no IMU sample.
#pragma once

#include <cmath>

#include "lagnav/analysis/bound_settings.hpp"
#include "lagnav/lie/so3.hpp"

namespace lagnav::detail {

class BoundRecursion {
 public:
  BoundRecursion(const Manoeuvre& manoeuvre, const BoundSettings& settings)
      : manoeuvre_(manoeuvre),
        settings_(settings),
        weights_(aidingWeights(settings.aiding)),
        now_(manoeuvre.at(0)) {
    const BoundSettings::Prior& prior = settings.prior;
    weights_[block::kVelocity + 2] /= settings.verticalVelocityRatio;
    addVariance(block::kPosition, prior.position);
    addVariance(block::kVelocity, prior.velocity);
    addVariance(block::kRotation, prior.attitude);
    addVariance(kGyroBias, prior.gyroBias);
    addVariance(kAccelBias, prior.accelBias);
    addVariance(kLeverArm, prior.leverArm);
    covariance_.diagonal().segment<2>(kDelay).setConstant(prior.delay * prior.delay);
    covariance_.diagonal().segment<3>(kPositionWander) = settings.positionWander.sigmas.cwiseAbs2();
    covariance_.diagonal().segment<3>(kVelocityWander) = settings.velocityWander.sigmas.cwiseAbs2();
    for (int i = 0; i < 9; ++i) {
      const double variance = std::pow(i % 4 == 0 ? prior.imuScale : prior.imuCrossAxis, 2);
      covariance_(kGyroScale + i, kGyroScale + i) = variance;
      covariance_(kAccelScale + i, kAccelScale + i) = variance;
    }
  }

  /// The steps are gathered first, so that the whole covariance moves once.
  void advanceTo(double time) {
    const double start = time_;
    const long steps = std::lround(std::ceil((time - start) / settings_.longestStep));
    transition_.setIdentity();
    noise_.setZero();
    for (long i = 1; i <= steps; ++i) {
      stepTo(start + (time - start) * static_cast<double>(i) / static_cast<double>(steps));
    }
    Matrix<double, kCount, kNavDof> moved =
        covariance_.leftCols<kInertial>().lazyProduct(transition_.transpose());
    const NavSquare corner = transition_.lazyProduct(moved.topRows<kInertial>()) + noise_;
    moved.topRows<kNavDof>() = (corner + corner.transpose()) / 2;
    covariance_.leftCols<kNavDof>() = moved;
    covariance_.topRows<kNavDof>() = moved.transpose();

    const double elapsed = time_ - start;
    addVariance(kGyroBias, settings_.imuNoise.gyroWalk * std::sqrt(elapsed));
    addVariance(kAccelBias, settings_.imuNoise.accelWalk * std::sqrt(elapsed));
    forget(kPositionWander, settings_.positionWander, elapsed);
    forget(kVelocityWander, settings_.velocityWander, elapsed);
  }

  /// A longer delay shows an earlier state, so a delay's column is minus the state's rate. The
  /// stamp's own error has the same column, and is drawn anew for each measurement.
  void measure() {
    covariance_.row(kJitter).setZero();
    covariance_.col(kJitter).setZero();
    covariance_(kJitter, kJitter) = settings_.aiding.jitter * settings_.aiding.jitter;

    const Matrix3<double>& attitude = now_.state.attitude;
    Matrix<double, kNavDof, kCount> rows = Matrix<double, kNavDof, kCount>::Identity();
    rows.col(kJitter) << -now_.state.velocity, -now_.acceleration, -attitude * now_.rate;
    rows.col(kDelay) = rows.col(kJitter);
    rows.block<3, 1>(block::kVelocity, kDelay).setZero();
    rows.block<3, 1>(block::kVelocity, velocityDelayAt()) = -now_.acceleration;
    rows.block<3, 3>(block::kPosition, kLeverArm) = attitude;
    rows.block<3, 3>(block::kVelocity, kLeverArm) = attitude * so3::wedge(now_.rate);
    rows.block<3, 3>(block::kPosition, kPositionWander).setIdentity();
    rows.block<3, 3>(block::kVelocity, kVelocityWander).setIdentity();
    for (int i = 0; i < kNavDof; ++i) {
      if (weights_[i] > 0) {
        update(weights_[i] * rows.row(i).transpose());
      }
    }
  }

  double delaySigma() const { return std::sqrt(covariance_(kDelay, kDelay)); }
  double velocityDelaySigma() const {
    return std::sqrt(covariance_(velocityDelayAt(), velocityDelayAt()));
  }

 private:
  // The unknowns after (δr, δv, δθ). The first kInertial of them all move the state.
  static constexpr int kGyroBias = kNavDof;
  static constexpr int kAccelBias = kGyroBias + 3;
  static constexpr int kGyroScale = kAccelBias + 3;  ///< a 3×3 matrix, by columns
  static constexpr int kAccelScale = kGyroScale + 9;
  static constexpr int kInertial = kAccelScale + 9;
  static constexpr int kLeverArm = kInertial;
  static constexpr int kPositionWander = kLeverArm + 3;
  static constexpr int kVelocityWander = kPositionWander + 3;
  static constexpr int kDelay = kVelocityWander + 3;  ///< then the velocity's own
  static constexpr int kJitter = kDelay + 2;
  static constexpr int kCount = kJitter + 1;

  using NavSquare = Matrix<double, kNavDof>;
  using Unknowns = Vector<double, kCount>;

  int velocityDelayAt() const { return settings_.separateVelocityDelay ? kDelay + 1 : kDelay; }

  /// Exact for any motion between the two states. A series in the step would let the delay seem
  /// observable on a circle.
  NavSquare coasting(const NavState<double>& from, const NavState<double>& to, double dt) const {
    const Vector3<double> fall = dt * manoeuvre_.gravity();
    NavSquare transition = NavSquare::Identity();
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
    const Kinematics middle = manoeuvre_.at(time_ + dt / 2);
    const Kinematics next = manoeuvre_.at(time);
    const NavSquare whole = coasting(now_.state, next.state, dt);
    transition_ = whole.lazyProduct(transition_).eval();
    const NavSquare half = whole.lazyProduct(noise_);
    noise_ = half.lazyProduct(whole.transpose());

    const NavSquare secondHalf = coasting(middle.state, next.state, dt / 2);
    const bool moving = middle.state.velocity.norm() + middle.rate.norm() > 0;
    const auto feed = [&](int part, int bias, int scale, const Vector3<double>& input,
                          double density, double vibration) {
      const Matrix<double, kNavDof, 3> response =
          -dt * secondHalf.middleCols<3>(part).lazyProduct(middle.state.attitude);
      transition_.middleCols<3>(bias) += response;
      for (int axis = 0; axis < 3; ++axis) {
        transition_.middleCols<3>(scale + 3 * axis) += input[axis] * response;
      }
      const double power = density * density + (moving ? vibration * vibration : 0);
      noise_ += power / dt * response.lazyProduct(response.transpose());
    };
    feed(block::kRotation, kGyroBias, kGyroScale, middle.rate, settings_.imuNoise.gyro,
         settings_.gyroVibration);
    feed(block::kVelocity, kAccelBias, kAccelScale,
         middle.state.attitude.transpose() * (middle.acceleration - manoeuvre_.gravity()),
         settings_.imuNoise.accel, settings_.accelVibration);
    now_ = next;
    time_ = time;
  }

  /// One row with unit noise.
  void update(const Unknowns& row) {
    Unknowns gain = covariance_.lazyProduct(row);
    gain /= std::sqrt(1 + row.dot(gain));
    covariance_ -= gain.lazyProduct(gain.transpose());
  }

  void forget(int start, const BoundSettings::Wander& wander, double elapsed) {
    const double kept = std::exp(-elapsed / wander.correlationTime);
    covariance_.middleRows<3>(start) *= kept;
    covariance_.middleCols<3>(start) *= kept;
    covariance_.diagonal().segment<3>(start) += (1 - kept * kept) * wander.sigmas.cwiseAbs2();
  }

  void addVariance(int start, double sigma) {
    covariance_.diagonal().segment<3>(start).array() += sigma * sigma;
  }

  const Manoeuvre& manoeuvre_;
  const BoundSettings& settings_;
  Vector<double, kNavDof> weights_;
  Kinematics now_;
  double time_ = 0;
  Matrix<double, kCount> covariance_ = Matrix<double, kCount>::Zero();
  Matrix<double, kNavDof, kInertial> transition_;  ///< of the state, since the last measurement
  NavSquare noise_;                                ///< gathered over the same time
};

}  // namespace lagnav::detail
