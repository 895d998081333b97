// What to believe. It asks the estimator questions and gives it orders, and touches no factor.
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>

#include "lagnav/filter/integrity/gate.hpp"
#include "lagnav/filter/integrity/intake.hpp"
#include "lagnav/filter/integrity/review.hpp"
#include "lagnav/filter/integrity/start_up.hpp"
#include "lagnav/filter/window/overflow.hpp"

namespace lagnav::detail {

template <class Estimator>
class Integrity {
 public:
  using Scalar = typename Estimator::Scalar;
  using Belief = typename Estimator::Belief;
  using Arrival = typename Estimator::Arrival;

  /// Gives an estimator that was just started its prior. With `eager`, a usable first guess is
  /// enough to take measurements at once, however uncertain the delays.
  void seed(Estimator& estimator, const std::optional<InitialState<Scalar>>& initial,
            const Belief& belief, bool eager) {
    startUp_.seed(estimator, initial, belief, eager);
  }

  /// Drops the stored measurements, and all that depends on the clock.
  void forget(Estimator& estimator) {
    estimator.measurements().clear();
    stamps_ = {};
    gate_ = {};
    waiting_ = false;
  }

  /// The first solve is over.
  [[nodiscard]] bool started() const { return startUp_.started(); }

  [[nodiscard]] Alignment alignment(const Estimator& estimator) const {
    return startUp_.alignment(estimator);
  }

  // ---- At a measurement ----

  /// For one whose form has been checked.
  Status take(Estimator& estimator, const Arrival& arrival);

  // ---- At an IMU sample ----

  /// Offers the waiting measurements whose time has come. False if there were none.
  bool release(Estimator& estimator);

  // ---- At a knot, in this order ----

  /// Makes the first solve if it is due, or else judges the window in hindsight. Then decides
  /// whether the attitude has been found or lost.
  void examine(Estimator& estimator) {
    if (started()) {
      Review<Estimator>(estimator).run(false);
    } else if (startUp_.urgent(estimator)) {
      startUp_.start(estimator);
    }
    startUp_.track(estimator);
  }

  /// Takes back what the marginalised link only seemed to say about a loose attitude.
  void discount(Estimator& estimator) const { startUp_.discount(estimator); }

  /// Until the first solve, takes the tilt from the accelerometer.
  void level(Estimator& estimator) const { startUp_.level(estimator); }

 private:
  using Entry = typename Estimator::Entry;

  StartUp<Estimator> startUp_;
  StampCheck<Estimator> stamps_;
  Gate<Estimator> gate_;
  bool waiting_ = false;  ///< some stored measurements may be
};

template <class Estimator>
Status Integrity<Estimator>::take(Estimator& estimator, const Arrival& arrival) {
  auto& measurements = estimator.measurements();
  if (const Status refusal = stamps_.check(estimator, arrival); refusal != Status::Ok) {
    measurements.countRefusal(arrival.sensor, refusal);
    return refusal;
  }
  Entry& entry = estimator.receive(arrival);
  Status status = Status::Held;
  if (started() && estimator.due(entry)) {
    gate_.offer(estimator, entry);
    status = entry.status();
    measurements.sweep();
  } else if (!started() && measurements.size() == estimator.config().startAfter) {
    startUp_.start(estimator);
  } else if (!started() && measurements.overfull()) {
    measurements.thinOut([](const Entry& other) { return other.waiting(); });
  }
  if (measurements.overfull() && !makeRoom(estimator)) {
    status = Status::Full;
  }
  if (accepted(status)) {
    waiting_ = waiting_ || status == Status::Held;
    stamps_.note(arrival);
  }
  return status;
}

template <class Estimator>
bool Integrity<Estimator>::release(Estimator& estimator) {
  if (!waiting_ || !started()) {
    return false;
  }
  waiting_ = false;
  bool released = false;
  for (Entry& entry : estimator.measurements()) {
    if (entry.waiting() && estimator.due(entry) && estimator.reaches(entry)) {
      gate_.offer(estimator, entry);
      released = true;
    }
    waiting_ = waiting_ || entry.waiting();
  }
  if (released) {
    estimator.measurements().sweep();
  }
  return released;
}

}  // namespace lagnav::detail
