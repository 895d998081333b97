// A pose in a frame of the sensor's own, which is not known and drifts: visual odometry or SLAM.
//
//   position = scale·Fᵀ·(the sensor's position − origin)      attitude = Fᵀ·the sensor's attitude
//   F = Rz(yaw)·exp(tilt)·frameAxes
#pragma once

#include <cmath>

#include "lagnav/inertial/alignment.hpp"
#include "lagnav/models/pose.hpp"

namespace lagnav {

/// The rows and the covariance are those of `Pose`, in the sensor's frame and unit. The filter
/// takes the frame from the first reading. Its parameters are the mount's, then the origin, the
/// tilt's x and y, the yaw and the scale's logarithm.
template <class Scalar = double>
struct OdometryPose : Mount<Scalar> {
  static constexpr int kSize = 6;
  static constexpr int kOwnParameters = 7;
  static constexpr int kParameters = Mount<Scalar>::kParameters + kOwnParameters;
  using Value = typename Pose<Scalar>::Value;
  using Parameters = Vector<Scalar, kParameters>;
  using Mount<Scalar>::Mount;

  Point<Scalar> origin;                                     ///< world frame, m
  Scalar yaw = 0;                                           ///< rad
  Vector<Scalar, 2> tilt = Vector<Scalar, 2>::Zero();       ///< rad
  Matrix3<Scalar> frameAxes = Matrix3<Scalar>::Identity();  ///< what is known, such as z down
  Scalar scale = 1;                                         ///< the sensor's units in a metre

  // A sigma of 0 keeps that part fixed.
  Scalar originSigma = 100;  ///< m
  Scalar yawSigma = 1;       ///< rad
  Scalar tiltSigma = 0;      ///< rad; 0 suits odometry that has an IMU and so knows the vertical
  Scalar scaleSigma = 0;     ///< as a fraction

  // The sigmas gained in 1 s. The frame turns and stretches about its origin, so `originWalk`
  // should be at least the others times the distance from there.
  Scalar originWalk = Scalar(0.05);  ///< m
  Scalar angleWalk = Scalar(1e-3);   ///< rad
  Scalar scaleWalk = Scalar(1e-4);

  bool validate() {
    return Mount<Scalar>::validate() && detail::makeRotation(frameAxes) && scale > 0 &&
           std::isfinite(scale + yaw + tilt.x() + tilt.y()) &&
           detail::isFinite(origin.template as<Scalar>());
  }
  bool validate(Value& pose) const { return detail::makeRotation(pose.attitude); }

  /// F, which rotates the sensor's frame to the world's.
  [[nodiscard]] Matrix3<Scalar> frame() const {
    return detail::times(aboutZ(yaw), detail::times(so3::exp(tiltVector()), frameAxes));
  }

  [[nodiscard]] Parameters parameterSigmas() const {
    return this->mountSigmasThen(Vector<Scalar, kOwnParameters>(
        originSigma, originSigma, originSigma, tiltSigma, tiltSigma, yawSigma, scaleSigma));
  }
  [[nodiscard]] Drift<Scalar> parameterDrift(int parameter) const {
    const Scalar walk = parameter < kTilt ? originWalk : parameter < kScale ? angleWalk : scaleWalk;
    return {parameter < kOrigin ? 0 : walk, 0};
  }
  void adjust(const Parameters& change) {
    this->adjustMount(change);
    origin.fine += detail::part(change, kOrigin);
    tilt = {tilt.x() + change[kTilt], tilt.y() + change[kTilt + 1]};
    yaw += change[kYaw];
    scale *= std::exp(change[kScale]);
  }

  [[nodiscard]] Vector<Scalar, kSize> residual(const ModelState<Scalar>& state,
                                               const Value& pose) const {
    const Matrix3<Scalar> toWorld = frame();
    return detail::joined<Scalar>(
        pose.position - Point<Scalar>(scale * detail::transposeTimes(toWorld, fromOrigin(state))),
        so3::log(detail::times(detail::transposed(sensorAttitude(state)),
                               detail::times<Scalar>(toWorld, pose.attitude))));
  }

  [[nodiscard]] Matrix<Scalar, kSize, kNavDof> jacobian(const ModelState<Scalar>& state,
                                                        const Value& pose) const {
    using detail::setBlock, detail::times, detail::transposed;
    const Matrix3<Scalar> byShift = scale * times(transposed(frame()), state.attitude);
    auto result = detail::zeros<Matrix<Scalar, kSize, kNavDof>>();
    setBlock<Scalar>(result, 0, block::kPosition, -byShift);
    setBlock(result, 0, block::kRotation, times(byShift, so3::wedge(this->leverArm)));
    setBlock<Scalar>(result, 3, block::kRotation,
                     -times(logSlope(state, pose), transposed(this->rotation)));
    return result;
  }

  [[nodiscard]] Matrix<Scalar, kSize, kParameters> parameterJacobian(
      const ModelState<Scalar>& state, const Value& pose) const {
    using detail::setBlock, detail::times, detail::transposed;
    const Matrix3<Scalar> byOrigin = scale * transposed(frame());
    const Matrix3<Scalar> slope = logSlope(state, pose);
    Matrix3<Scalar> turns = times(aboutZ(yaw), so3::leftJacobian(tiltVector()));  // world axes
    detail::put<Scalar>({0, 0, 1}, &turns(0, 2));

    auto result = detail::zeros<Matrix<Scalar, kSize, kParameters>>();
    setBlock<Scalar>(result, 0, 0, -times(byOrigin, state.attitude));
    setBlock<Scalar>(result, 3, 3, -slope);
    setBlock(result, 0, kOrigin, byOrigin);
    setBlock<Scalar>(result, 0, kTilt,
                     -times(byOrigin, times(so3::wedge(fromOrigin(state)), turns)));
    setBlock(result, 3, kTilt, times(slope, times(transposed(sensorAttitude(state)), turns)));
    detail::put<Scalar>(-times(byOrigin, fromOrigin(state)), &result(0, kScale));
    return result;
  }

  /// One reading does not show the scale, so that stays.
  [[nodiscard]] Parameters parametersFrom(const ModelState<Scalar>& state,
                                          const Value& pose) const {
    using detail::times, detail::transposed;
    const Matrix3<Scalar> turn =
        times(sensorAttitude(state), transposed(times<Scalar>(frameAxes, pose.attitude)));
    OdometryPose fitted = *this;
    if (tiltSigma > 0) {
      const Vector3<Scalar> vertical(turn(2, 0), turn(2, 1), turn(2, 2));
      const Vector3<Scalar> levelling = so3::log(levelled<Scalar>(vertical, {0, 0, -1}));
      fitted.tilt = {levelling.x(), levelling.y()};
    }
    const Matrix3<Scalar> spin = times(turn, transposed(so3::exp(fitted.tiltVector())));
    if (yawSigma > 0) {
      const Scalar found = std::atan2(spin(1, 0) - spin(0, 1), spin(0, 0) + spin(1, 1));
      fitted.yaw += std::remainder(found - yaw, Scalar(2 * EIGEN_PI));
    }
    auto change = detail::zeros<Parameters>();
    if (originSigma > 0) {
      const Vector3<Scalar> travelled = times(fitted.frame(), pose.position.template as<Scalar>());
      detail::put<Scalar>(fromOrigin(state) - travelled / scale, &change[kOrigin]);
    }
    change[kTilt] = fitted.tilt.x() - tilt.x();
    change[kTilt + 1] = fitted.tilt.y() - tilt.y();
    change[kYaw] = fitted.yaw - yaw;
    return change;
  }

 private:
  static constexpr int kOrigin = Mount<Scalar>::kParameters;
  static constexpr int kTilt = kOrigin + 3;
  static constexpr int kYaw = kTilt + 2;
  static constexpr int kScale = kYaw + 1;

  static Matrix3<Scalar> aboutZ(Scalar angle) { return so3::exp<Scalar>({0, 0, angle}); }
  [[nodiscard]] Vector3<Scalar> tiltVector() const { return {tilt.x(), tilt.y(), 0}; }

  [[nodiscard]] Matrix3<Scalar> sensorAttitude(const ModelState<Scalar>& state) const {
    return detail::times(state.attitude, this->rotation);
  }
  /// To the sensor, world frame.
  [[nodiscard]] Vector3<Scalar> fromOrigin(const ModelState<Scalar>& state) const {
    return detail::times(state.attitude, this->leverArm) - state.displacementTo(origin);
  }
  [[nodiscard]] Matrix3<Scalar> logSlope(const ModelState<Scalar>& state, const Value& pose) const {
    return so3::leftJacobianInverse(detail::part(residual(state, pose), 3));
  }
};

}  // namespace lagnav
