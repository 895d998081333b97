// One sensor's delay and calibration, from the belief about the shared unknowns.
#pragma once

#include <optional>

#include "lagnav/filter/window/sensors.hpp"

namespace lagnav::detail {

template <class SensorSet, class Scalar, class Capacity>
DelayEstimate<Scalar> delayOf(const SensorSet& sensors, SensorId sensor,
                              const SharedBelief<Scalar, Capacity>& belief, bool learning) {
  constexpr auto kTouching = Scalar(2e-5);
  const auto& slot = sensors[sensor.index];
  if (slot.delayAt < 0) {
    return {toSeconds<Scalar>(slot.delay.guess), 0, true, false, false};
  }
  const int i = sensors.layout().delay(slot.delayAt);
  const Scalar value = belief.mean[i];
  const bool determined = 2 * belief.sigma[i] <= toSeconds<Scalar>(slot.delay.sigma);
  const bool touching = value < toSeconds<Scalar>(slot.delay.lowest) + kTouching ||
                        value > toSeconds<Scalar>(slot.delay.highest) - kTouching;
  // A guess may lie on a bound, and that says nothing.
  DelayEstimate<Scalar> result{value, belief.sigma[i], determined, learning,
                               touching && (learning || determined)};
  if (const int rate = sensors.rateAt(slot.delayAt); rate >= 0) {
    result.rate = belief.mean[Layout::parameter(rate)];
    result.rateSigma = belief.sigma[Layout::parameter(rate)];
  }
  return result;
}

template <class SensorSet, class Model, class Scalar, class Capacity>
std::optional<Calibration<Model, Scalar, parameterCount<Model>()>> calibrationOf(
    const SensorSet& sensors, const Sensor<Model>& sensor,
    const SharedBelief<Scalar, Capacity>& belief) {
  static_assert(parameterCount<Model>() > 0, "this model declares no calibration parameters");
  const Model* const nominal = sensors.template modelOf<Model>(sensor);
  if (nominal == nullptr) {
    return std::nullopt;
  }
  Model model = *nominal;
  model.adjust(sensors.template parameters<Model>(sensor.index, belief.mean));
  return {{model, sensors.template parameters<Model>(sensor.index, belief.sigma)}};
}

}  // namespace lagnav::detail
