// The faults that are tested for, and what each one's scores are.
//
//   a step of the gyro's or the accelerometer's bias   the corrections of that bias's estimate
//   a step of a delay, long ago                        the corrections of that delay's estimate
//   a step of a delay, just now                        the innovations along their rate of change
//   a step or a ramp of a sensor                       its normalised innovations, row by row
//
// A correction is the innovations of all sensors, summed along the signature that an error of that
// unknown has once the rest of the estimate has followed it. Its variance is what the estimate's
// has lost.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "lagnav/filter/integrity/fault_test.hpp"
#include "lagnav/filter/window/coverage.hpp"
#include "lagnav/filter/window/estimator.hpp"

namespace lagnav::detail {

enum class Fault : std::uint8_t { None, Bias, Delay, Sensor };

template <class Scalar>
struct Detection {
  Fault fault = Fault::None;
  int index = 0;  ///< of the sensor or the delay
  int onset = 0;
  Scalar chiSquare = 0;
  bool mayBeGyro = false;  ///< a step of its bias explains a good part of it too
};

template <class Estimator>
class Hypotheses {
 public:
  using Scalar = typename Estimator::Scalar;
  using Capacity = typename Estimator::Capacity;
  static constexpr int kSize = Estimator::SensorSet::kMaxSize;
  static constexpr int kUnknowns = kBiasDof + Capacity::kDelays;
  static constexpr int kFirstSensor = kUnknowns + 2 * Capacity::kDelays;
  static constexpr int kRows = kFirstSensor + Capacity::kSensors * kSize;
  using Test = FaultTest<Scalar, kRows>;

  static constexpr RowRange kGyro{0, 3};
  static constexpr RowRange kAccel{3, 3};
  static constexpr RowRange ofDelay(int delay) { return {kBiasDof + delay, 1}; }
  static constexpr RowRange ofSlope(int delay) { return {kUnknowns + delay, 1}; }
  /// No hypothesis: the sum of its sensors' squared innovations, and their number.
  static constexpr int squaresRow(int delay) { return kUnknowns + Capacity::kDelays + delay; }
  static constexpr RowRange ofSensor(int sensor, int rows = kSize) {
    return {kFirstSensor + sensor * kSize, rows};
  }

  [[nodiscard]] Test& test() { return test_; }
  [[nodiscard]] const Test& test() const { return test_; }

  /// For a reading that is used, or that is only left out by a vote. It is `linear` unless the
  /// estimate may move further than its sigma says.
  void addReading(const Estimator& estimator, int sensor, const typename Estimator::Test& tested,
                  const typename Estimator::Linearised& rows, bool linear) {
    constexpr auto kLargest = Scalar(4);     // sigmas, so that no one reading raises an alarm
    constexpr auto kLeastSlope = Scalar(5);  // sigmas per second
    const auto& slot = estimator.sensors()[sensor];
    Scalar along = 0;
    Scalar slopes = 0;
    Scalar squares = 0;
    for (int i = 0; i < slot.size; ++i) {
      const Scalar value = std::clamp(tested.normalised[i], -kLargest, kLargest);
      test_.add(ofSensor(sensor).first + i, value, 1);
      along += value * rows.whitenedSlope(i);
      squares += value * value;
      slopes += rows.whitenedSlope(i) * rows.whitenedSlope(i);
    }
    // At rest, the slope is made of the same noise as the innovations.
    if (slot.delayAt >= 0 && linear && slopes > kLeastSlope * kLeastSlope &&
        unknowns_[kBiasDof + slot.delayAt].variance < 4 * kWidestDelay * kWidestDelay) {
      test_.add(ofSlope(slot.delayAt).first, along, slopes);
      test_.add(squaresRow(slot.delayAt), squares, static_cast<Scalar>(slot.dof));
    }
  }

  /// At a knot, with the chain solved. It ends the test's period.
  void addCorrections(Estimator& estimator, bool linear);

  /// After a response, whose own corrections are no evidence.
  LAGNAV_COLD void skipCorrections(Estimator& estimator) {
    for (int i = 0; i < kBiasDof + estimator.layout().delays; ++i) {
      unknowns_[i] = read(estimator, i);
      estimator.takeAddedVariance(placeOf(estimator, i));
    }
  }

  /// If any hypothesis is beyond its threshold, the one that explains most. Sensors in `skipped`,
  /// by their bits, do not compete.
  Detection<Scalar> detect(const Estimator& estimator, unsigned skipped, bool withDelays);

 private:
  static constexpr auto kWidestDelay = Scalar(0.015);  ///< s; a wider estimate moves in leaps
  static constexpr auto kSensorError = Scalar(0.1);    ///< of its noise: no sensor's mean is truer

  struct Unknown {
    Scalar value = 0;
    Scalar variance = 0;  ///< 0 before the first
  };

  static int placeOf(const Estimator& estimator, int i) {
    return i < kBiasDof ? i : estimator.layout().delay(i - kBiasDof);
  }

  static Unknown read(const Estimator& estimator, int i) {
    const Scalar sigma = estimator.sigma(placeOf(estimator, i));
    return {estimator.window().shared(placeOf(estimator, i)), sigma * sigma};
  }

  Test test_;
  Array<Unknown, kUnknowns> unknowns_;  ///< at the last knot
};

template <class Estimator>
void Hypotheses<Estimator>::addCorrections(Estimator& estimator, bool linear) {
  constexpr auto kRelinearising = Scalar(1e-3);  // of a variance: what that alone may move
  constexpr auto kTimingError = Scalar(3e-4);    // s, that no sensor's timing is free of
  constexpr auto kMostInAPeriod = Scalar(3);     // sigmas
  const auto& sensors = estimator.sensors();
  const Layout& layout = estimator.layout();
  Array<Scalar, Capacity::kDelays> timingErrors;
  for (int sensor = 0; sensor < sensors.count(); ++sensor) {
    for (int i = 0; i < kSize; ++i) {
      test_.tolerate(ofSensor(sensor).first + i, 0, kSensorError);
    }
    // Stamps that scatter also wander.
    if (const int at = sensors[sensor].delayAt; at >= 0) {
      timingErrors[at] = std::max<>(timingErrors[at], sensors[sensor].jitter / 2);
    }
  }
  for (int i = 0; i < kBiasDof + layout.delays; ++i) {
    const int delay = i - kBiasDof;
    const Unknown now = read(estimator, i);
    const Scalar before =
        unknowns_[i].variance + estimator.takeAddedVariance(placeOf(estimator, i));
    const bool narrow = delay < 0 || std::max<>(before, now.variance) < kWidestDelay * kWidestDelay;
    // Information that the hold takes back moves the estimate as much as when it came.
    if (linear && narrow && unknowns_[i].variance > 0) {
      const int rate = delay < 0 ? -1 : sensors.rateAt(delay);
      const Scalar growth = rate < 0 ? 0
                                     : estimator.knots().length() *
                                           estimator.window().shared(Layout::parameter(rate));
      test_.add(i, now.value - unknowns_[i].value - growth, std::abs(before - now.variance));
    }
    test_.tolerate(i, kRelinearising * now.variance,
                   delay < 0 ? 0 : (kTimingError + timingErrors[delay]) / now.variance);
    if (delay >= 0) {
      test_.tolerate(ofSlope(delay).first, 0, timingErrors[delay]);
    }
    test_.limit(i, kMostInAPeriod);
    unknowns_[i] = now;
  }
  constexpr auto kHour = Scalar(3600);  // s
  test_.setFalseAlarmRate(estimator.config().falseAlarmRate / kHour,
                          kBiasDof + 2 * layout.delays + sensors.count());
  test_.endPeriod(estimator.knots().length());
}

template <class Estimator>
auto Hypotheses<Estimator>::detect(const Estimator& estimator, unsigned skipped, bool withDelays)
    -> Detection<Scalar> {
  Detection<Scalar> best;
  Detection<Scalar> drift;              // the best of the sensors' that began long ago
  constexpr auto kJustNow = Scalar(8);  // s
  bool alarm = false;
  Scalar ofGyro = 0;
  Scalar ofNewDelay = 0;
  const auto compete = [&](Fault fault, int index, RowRange rows, Scalar oldest) {
    typename Test::Result result = test_.test(rows, oldest);
    if (fault == Fault::Delay) {
      // In violent motion all innovations are large, and some of that lies along any signature.
      const auto [squares, count] = test_.since(result.onset, squaresRow(index));
      const Scalar left = (squares - result.chiSquare) / std::max<>(count, Scalar(1));
      // Nor is a pattern along the slope a fault while it is as faint as any sensor's own error.
      const Scalar faint = rows.first < kUnknowns ? 0 : count * kSensorError * kSensorError / 3;
      result.margin -= result.chiSquare * (1 - 1 / (std::max<>(left / 2, Scalar(1)) + faint));
      // A false change costs all that was learnt, so recent onsets get less than their share.
      constexpr auto kLong = Scalar(30);  // s
      result.margin -= 2 * std::log(std::max<>(kLong / test_.age(result.onset), Scalar(1)));
      ofNewDelay =
          test_.age(result.onset) < 1 ? std::max<>(ofNewDelay, result.chiSquare) : ofNewDelay;
    }
    alarm = alarm || result.margin > 0;
    ofGyro = fault == Fault::Bias && index < 3 ? std::max<>(ofGyro, result.chiSquare) : ofGyro;
    if (fault == Fault::Sensor && test_.age(result.onset) > kJustNow &&
        result.chiSquare > drift.chiSquare) {
      drift = {fault, index, result.onset, result.chiSquare};
    }
    if (result.chiSquare > best.chiSquare) {
      best = {fault, index, result.onset, result.chiSquare};
    }
  };
  // The axes' corrections may be strongly correlated, so each is a hypothesis of its own.
  for (int i = 0; estimator.config().gate > 0 && i < kBiasDof; ++i) {
    compete(Fault::Bias, i, {i, 1}, kJustNow);
  }
  for (int i = 0; i < estimator.sensors().count(); ++i) {
    if ((skipped & rowSet(i)) == 0) {
      compete(Fault::Sensor, i, ofSensor(i, estimator.sensors()[i].size), Test::kAnyAge);
    }
  }
  for (int i = 0; withDelays && i < estimator.layout().delays; ++i) {
    compete(Fault::Delay, i, ofDelay(i), Test::kAnyAge);
    compete(Fault::Delay, i, ofSlope(i), kJustNow);
  }
  best.mayBeGyro = best.fault != Fault::Sensor && 2 * ofGyro > best.chiSquare;
  // A sensor that has long been drifting may end by moving a delay.
  if (best.fault == Fault::Delay && test_.age(best.onset) < kJustNow &&
      2 * drift.chiSquare > best.chiSquare) {
    if (alarm) {
      test_.forget(ofDelay(best.index), best.onset);
    }
    best = drift;
  }
  // One bad reading in a fast manoeuvre looks like a new delay, so that must last.
  const bool waits = 2 * ofNewDelay > best.chiSquare;
  return alarm && !waits ? best : Detection<Scalar>{};
}

}  // namespace lagnav::detail
