// The bound for a simulated flight:
//
//   delayBounds(flight.trajectory, boundSettingsFor(flight.settings))
#pragma once

#include <cmath>

#include "lagnav/analysis/bound.hpp"
#include "lagnav/sim/flight.hpp"

namespace lagnav {

/// For a filter that aligns itself with the receiver's position and velocity. They have a delay
/// each if the velocity lags. Latency counts as Gaussian jitter of the same variance, and a
/// vibration's tone as nothing.
inline BoundSettings boundSettingsFor(const sim::FlightSettings& flight) {
  const sim::AidingSettings& aiding = flight.aiding;
  BoundSettings settings;
  settings.duration = flight.duration;
  settings.delay = aiding.delay;
  settings.aidingRate = aiding.rate;
  settings.aiding = {AidingKind::PositionVelocity, aiding.positionSigma, aiding.velocitySigma,
                     aiding.attitudeSigma, std::hypot(aiding.jitter, aiding.latency)};
  settings.imuNoise = flight.imu.noise;
  settings.prior = BoundSettings::Prior::vague();
  settings.prior.gyroBias = flight.initialSigmas.gyroBias;
  settings.prior.accelBias = flight.initialSigmas.accelBias;
  settings.prior.imuScale = flight.initialSigmas.imuScale;
  settings.prior.imuCrossAxis = flight.initialSigmas.imuCrossAxis;
  settings.prior.leverArm = flight.initialSigmas.leverArm;
  settings.separateVelocityDelay = !detail::isZero(aiding.velocityLag);
  settings.positionWander = {aiding.positionWander.sigmas, aiding.positionWander.correlationTime};
  settings.velocityWander = {aiding.velocityWander.sigmas, aiding.velocityWander.correlationTime};
  settings.verticalVelocityRatio = aiding.verticalVelocityRatio;
  settings.gyroVibration = flight.imu.vibration.gyro;
  settings.accelVibration = flight.imu.vibration.accel;
  settings.longestStep = 0.05;  // within 1 % of the limit on `agile`, the liveliest scenario
  return settings;
}

}  // namespace lagnav
