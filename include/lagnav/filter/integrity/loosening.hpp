// The ways in which a fault widens the prior. A solve must follow each.
#pragma once

#include <algorithm>
#include <cmath>

#include "lagnav/filter/window/estimator.hpp"

namespace lagnav::detail {

/// By what it would take to explain a measurement. Level and vertical parts are widened apart.
template <class Estimator>
LAGNAV_COLD void loosenState(Estimator& estimator, const typename Estimator::Linearised& rows,
                             bool onTheLevel) {
  using Scalar = typename Estimator::Scalar;
  const NavVector<Scalar> change = rows.explanation();
  const Vector3<Scalar> up = estimator.window().up();
  const Scalar alongX = std::abs(up.x()) < Scalar(0.5) ? 1 : 0;
  Vector3<Scalar> side = so3::cross<Scalar>(up, {alongX, 1 - alongX, 0});
  side = side / side.norm();
  for (int part = 0; part < kNavDof; part += 3) {
    const Vector3<Scalar> inWorld = times(rows.attitude(), triple(&change[part]));
    const Scalar level = onTheLevel ? so3::cross(inWorld, up).norm() : 0;
    for (const Vector3<Scalar>& direction :
         {inWorld.dot(up) * up, level * side, level * so3::cross(up, side)}) {
      estimator.prior().widen(part, direction);
    }
  }
}

/// By its first sigmas. An offset is widened by enough to move the readings by `shift`, if that is
/// more.
template <class Estimator, class Scalar = typename Estimator::Scalar>
LAGNAV_COLD void loosenCalibration(Estimator& estimator, int sensor, Scalar shift = 0) {
  const auto& slot = estimator.sensors()[sensor];
  for (int i = 0; Estimator::Capacity::kParameters > 0 && i < slot.parameters; ++i) {
    if (const int at = slot.parameterAt[i]; at >= 0) {
      const auto& parameter = estimator.sensors().parameter(at);
      // Before its first reading, a sensor's only parameter is taken to be in the reading's units.
      const Scalar gain = slot.probed ? parameter.offsetGain : 1;
      estimator.prior().widenShared(Layout::parameter(at),
                                    std::max<>(parameter.sigma, gain > 0 ? shift / gain : 0));
    }
  }
}

/// By `share` of their first sigmas.
template <class Estimator, class Scalar>
LAGNAV_COLD void loosenBiases(Estimator& estimator, Scalar share) {
  const Config<Scalar>& config = estimator.config();
  for (int i = 0; i < kBiasDof; ++i) {
    estimator.prior().widenShared(i,
                                  share * (i < 3 ? config.gyroBiasSigma : config.accelBiasSigma));
  }
}

/// For a step of the gyro's bias, with what it has done to the rest in the seconds that it takes to
/// show.
template <class Estimator>
LAGNAV_COLD void loosenForBiasStep(Estimator& estimator) {
  using Scalar = typename Estimator::Scalar;
  loosenBiases(estimator, Scalar(0.5));
  estimator.prior().widen(block::kRotation, Scalar(0.05));
  estimator.prior().widen(block::kVelocity, Scalar(0.5));
}

/// Velocity, attitude and biases, almost as at start-up.
template <class Estimator>
LAGNAV_COLD void loosenInertial(Estimator& estimator) {
  using Scalar = typename Estimator::Scalar;
  auto& prior = estimator.prior();
  prior.widen(block::kVelocity, Scalar(10));
  prior.widen(block::kRotation, Scalar(0.3));
  prior.widen(block::kRotation, Scalar(1.5) * estimator.window().up());
  loosenBiases(estimator, Scalar(1));
}

/// The state has been following a wrong delay, so it may be `seconds` along its path from the
/// truth.
template <class Estimator, class Scalar>
LAGNAV_COLD void loosenAlongPath(Estimator& estimator, Scalar seconds) {
  const auto& knots = estimator.knots();
  const Acceleration<Scalar> acceleration = knots.acceleration(0);
  estimator.prior().widen(block::kPosition, seconds * knots[0].start.velocity.norm());
  estimator.prior().widen(block::kVelocity, seconds * (acceleration.level + acceleration.vertical));
}

}  // namespace lagnav::detail
