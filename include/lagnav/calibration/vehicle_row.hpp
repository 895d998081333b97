// A wheeled vehicle's settings as fields, like a model's row, and what a filter learns of them.
#pragma once

#include "lagnav/models/row.hpp"
#include "lagnav/vehicle/settings.hpp"

namespace lagnav {

/// The wheels' delay is not among the fields, since it is set like any sensor's.
template <class Scalar>
struct ModelRow<VehicleSettings<Scalar>> {
  static constexpr ModelNames kNames{"wheels", "lagnav::VehicleSettings<Scalar>", "speed,turn_rate",
                                     "", "m/s, then rad/s to the left"};

  template <class Visit>
  static void fields(VehicleSettings<Scalar>& car, Visit&& visit) {
    constexpr FieldRole kSize = FieldRole::Size;
    constexpr FieldRole kLearnt = FieldRole::Learnt;
    constexpr FieldRole kSigma = FieldRole::Sigma;
    visit("mounting", car.mounting, "turns forward, left and up into the IMU's axes", kLearnt);
    visit("axle.angleSigma", car.axle.angleSigma, "of the mounting's pitch and yaw, rad", kSigma);
    visit("axle.place", car.axle.place, "forward, left and up from the IMU, m", kLearnt);
    visit("axle.placeSigmas", car.axle.placeSigmas, "m", kSigma);
    visit("axle.slipGain", car.axle.slipGain, "rad for each m/s^2 to the left", kLearnt);
    visit("axle.slipGainSigma", car.axle.slipGainSigma, "in that unit", kSigma);
    visit("axle.pitchGain", car.axle.pitchGain, "rad for each m/s^2 forward", kLearnt);
    visit("axle.pitchGainSigma", car.axle.pitchGainSigma, "in that unit", kSigma);
    visit("slipNoise.least", car.slipNoise.least, "the axle's speed to the side, m/s", kSize);
    visit("slipNoise.perSpeed", car.slipNoise.perSpeed, "more for each m/s", kSize);
    visit("slipNoise.perTurn", car.slipNoise.perTurn, "more for each rad/s", kSize);
    visit("liftNoise.least", car.liftNoise.least, "the axle's speed upwards, m/s", kSize);
    visit("liftNoise.perSpeed", car.liftNoise.perSpeed, "more for each m/s", kSize);
    visit("liftNoise.perTurn", car.liftNoise.perTurn, "more for each rad/s", kSize);
    visit("slowestCruise", car.slowestCruise, "m/s; 0 leaves stops to the wheels", kSize);
    visit("wheels", car.wheels, "what the wheels report");
    visit("speed.scale", car.speed.scale, "their speed over the truth", kLearnt);
    visit("speed.scaleSigma", car.speed.scaleSigma, "as a fraction", kSigma);
    visit("speed.scaleDrift.walk", car.speed.scaleDrift.walk, "the fraction gained in 1 s", kSize);
    visit("speed.lagSigma", car.speed.lagSigma, "how far smoothing may move a reading, s", kSize);
    visit("speedNoise.least", car.speedNoise.least, "m/s", kSize);
    visit("speedNoise.perSpeed", car.speedNoise.perSpeed, "more for each m/s", kSize);
    visit("speedNoise.perTurn", car.speedNoise.perTurn, "more for each rad/s", kSize);
    visit("turn.scale", car.turn.scale, "their rate of turn over the truth", kLearnt);
    visit("turn.scaleSigma", car.turn.scaleSigma, "as a fraction", kSigma);
    visit("turn.scaleDrift.walk", car.turn.scaleDrift.walk, "the fraction gained in 1 s", kSize);
    visit("turn.curvature", car.turn.curvature, "from unequal wheels, rad/m", kLearnt);
    visit("turn.curvatureSigma", car.turn.curvatureSigma, "rad/m", kSigma);
    visit("turn.lagSigma", car.turn.lagSigma, "how far smoothing may move a reading, s", kSize);
    visit("turnNoise.least", car.turnNoise.least, "rad/s", kSize);
    visit("turnNoise.perSpeed", car.turnNoise.perSpeed, "more for each m/s", kSize);
    visit("turnNoise.perTurn", car.turnNoise.perTurn, "more for each rad/s", kSize);
  }
};

/// The prior with which to start another run, after one that began with `prior`.
template <class Scalar>
Delay carried(Delay prior, const DelayEstimate<Scalar>& found) {
  if (!prior.isShared && prior.isEstimated() && !found.atBound && found.sigma > 0) {
    prior.guess = std::clamp(fromSeconds(found.value), prior.lowest, prior.highest);
    prior.sigma =
        std::clamp(fromSeconds(kCarriedSigmaFactor * found.sigma), Duration(1), prior.sigma);
  }
  return prior;
}

/// Puts into `settings` the mounting, the axle and the wheels' scales that the filter has learnt,
/// with sigmas as `withSigmas` gives them. False, with no change, until the mounting is found.
template <class Scalar, class AnyFilter>
LAGNAV_COLD bool takeLearnt(const AnyFilter& filter, const GroundVehicle<Scalar>& vehicle,
                            VehicleSettings<Scalar>& settings) {
  const auto axle = filter.calibration(vehicle.sensors().axle);
  const auto turn = filter.calibration(vehicle.sensors().turn);
  const std::optional<Matrix3<Scalar>> mounting = vehicle.mounting(filter);
  if (!axle || !turn || !mounting) {
    return false;
  }
  const auto narrowed = [](Scalar given, Scalar found) {
    return std::min<>(given, kCarriedSigmaFactor * found);
  };
  constexpr int kOwn = Axle<Scalar>::kParameters;
  settings.mounting = mounting;
  AxleConstraint<Scalar>& kept = settings.axle = axle->model;
  kept.pitch = kept.yaw = 0;
  for (int i = 0; i < 3; ++i) {
    kept.place[i] = i < 2 && vehicle.foundBackwards() ? -kept.place[i] : kept.place[i];
    kept.placeSigmas[i] = narrowed(kept.placeSigmas[i], axle->sigmas[i]);
  }
  kept.angleSigma = narrowed(kept.angleSigma, std::max<>(axle->sigmas[3], axle->sigmas[4]));
  kept.slipGainSigma = narrowed(kept.slipGainSigma, axle->sigmas[kOwn]);
  kept.pitchGainSigma = narrowed(kept.pitchGainSigma, axle->sigmas[kOwn + 1]);
  if (const auto speed = filter.calibration(vehicle.sensors().speed)) {
    settings.speed.scale = speed->model.scale;
    settings.speed.scaleSigma = narrowed(speed->model.scaleSigma, speed->sigmas[kOwn]);
  }
  if (turn->sigmas[0] + turn->sigmas[1] > 0) {
    settings.turn = turn->model;
    settings.turn.scaleSigma = narrowed(turn->model.scaleSigma, turn->sigmas[0]);
    settings.turn.curvatureSigma = narrowed(turn->model.curvatureSigma, turn->sigmas[1]);
  }
  return true;
}

}  // namespace lagnav
