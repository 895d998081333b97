// The likelihood of a stretch, from the innovations of a Kalman filter with known delays.
//
// The track, the Jacobians, the readings in use and their robust weights change only in
// `relinearise`. Between two calls of it, the likelihood is a smooth function of delays and noise.
#pragma once

#include <functional>
#include <tuple>
#include <vector>

#include "lagnav/batch/detail/linearisation.hpp"

namespace lagnav::batch::detail {

/// One row of one reading, against its prediction from the earlier readings.
struct ScalarInnovation {
  std::size_t sensor = 0;
  Index row = 0;
  double time = 0;  ///< as in Stretch::readings
  double value = 0;
  double variance = 0;
  double weight = 1;  ///< under 1 for an outlier

  /// The negative log-likelihood.
  [[nodiscard]] double cost() const {
    return (weight * value * value / variance + std::log(variance)) / 2;
  }
};

class Likelihood {
 public:
  using Listener = std::function<void(const ScalarInnovation&)>;

  /// Of these sensors' readings.
  Likelihood(Track start, Indices sensors)
      : track(std::move(start)),
        margin(std::min<>(1.0, track.stretch().duration / 6)),
        sensors_(std::move(sensors)) {}

  Track track;
  /// Readings this near the stretch's ends are left out, so a delay may change by as much, in s.
  double margin;
  bool steady = false;         ///< as `isSteady` finds the stretch
  bool trustsNoise = true;     ///< the IMU's noise is its real one, so motion can be told from it
  std::vector<Interval> cuts;  ///< gaps across which nothing but the constants is carried

  /// Safe to call from several threads at once. Given `vertical`, the z axes of positions and
  /// velocities have its delays. The state's layout, and the timing of a sensor that smooths, must
  /// be as when it was last linearised. It stops at the time `until`.
  void evaluate(const Unknowns& x, const Listener& listener, const Unknowns* vertical = nullptr,
                double until = HUGE_VAL) const {
    Run(*this, x, nullptr, listener, vertical).play(until);
  }

  /// Chooses the readings, and takes their Jacobians.
  void linearise(const Unknowns& x) {
    if (trustsNoise) {
      track.discountNoise(x.accel, steady);
    }
    const StateLayout layout(x, sensors_);
    linearised_.resize(x.sensors.size());
    for (const std::size_t sensor : sensors_) {
      Lineariser(x, sensor, layout, track, steady).fill(linearised_[sensor], margin);
    }
  }

  /// Chooses the weights, and returns the Gauss–Newton step of the track. With `calibrate`, the
  /// constants take their step too.
  std::vector<Correction> smooth(Unknowns& x, bool calibrate,
                                 std::vector<NavCovariance>* covariances = nullptr) {
    linearise(x);
    const Listener deaf = [](const ScalarInnovation&) {};
    Run run(*this, x, &linearised_, deaf, nullptr);
    run.play();
    run.filter.advanceTo(track.stretch().duration);
    if (calibrate) {
      run.layout.calibrate(x, run.filter.mean(), run.filter.lowerCovariance());
    }
    return run.filter.smoothed(covariances);
  }

  /// The constants' step alone, which leaves `x` out of step with the track.
  void estimateConstants(Unknowns& x) const {
    const Listener deaf = [](const ScalarInnovation&) {};
    Run run(*this, x, nullptr, deaf, nullptr);
    run.play();
    run.layout.calibrate(x, run.filter.mean(), run.filter.lowerCovariance());
  }

  /// Takes that step. `linearise` must follow before any `evaluate`.
  void improve(Unknowns& x, bool calibrate) {
    const FrameUnknowns& frame = x.sensors[sensors_.empty() ? 0 : sensors_.front()].frame;
    const FrameUnknowns before = frame;
    const std::vector<Correction> step = smooth(x, calibrate);
    if (!std::isfinite(step.front().turn.sum() + step.front().position.sum())) {
      return;
    }
    track.correct(step);
    if (calibrate && frame.priorSigma.sum() > 0) {
      const Quat turn = frame.levelling * before.levelling.conjugate();
      const double scale = std::exp(frame.logScale - before.logScale);
      track.change([&](TrackPoint& point) {
        point.attitude = turn * point.attitude;
        point.velocityCorrection = scale * (turn * point.velocity()) - point.reckonedVelocity;
        point.positionCorrection = scale * (turn * point.position()) - point.reckonedPosition;
      });
    }
  }

  /// The times of the sensor's readings at which a lasting step of over `least` begins.
  [[nodiscard]] std::vector<double> steps(std::size_t sensor, double least) const {
    const std::vector<Reading>& readings = track.stretch().readings[sensor];
    const std::vector<Observation>& scalars = linearised_[sensor].scalars;
    std::vector<double> found;
    for (std::size_t i = 0; i < scalars.size(); ++i) {
      if (scalars[i].jump > least * least) {
        found.push_back(readings[i * readings.size() / scalars.size()].time);
      }
    }
    return found;
  }

  void relinearise(Unknowns& x, bool calibrate) {
    improve(x, calibrate);
    linearise(x);
  }

 private:
  /// One pass of the filter. Given `chosen`, it sets the weights there as it goes.
  class Run {
   public:
    Run(const Likelihood& of, const Unknowns& x, std::vector<Linearisation>* chosen,
        const Listener& listener, const Unknowns* vertical)
        : layout(x, of.sensors_),
          filter(x, layout, of.track, chosen != nullptr),
          of_(of),
          x_(x),
          vertical_(vertical),
          chosen_(chosen),
          listener_(listener),
          histories_(x.sensors.size()),
          renewed_(static_cast<std::size_t>(layout.size)) {}

    StateLayout layout;
    Kalman filter;

    void play(double until = HUGE_VAL) {
      const std::vector<std::vector<Reading>>& readings = of_.track.stretch().readings;
      std::vector<std::tuple<double, std::size_t, std::size_t>> order;
      for (const std::size_t sensor : of_.sensors_) {
        const auto earlier = static_cast<std::ptrdiff_t>(order.size());
        const double delay = x_.timingOf(sensor).pureDelay();
        for (std::size_t i = 0; i < readings[sensor].size(); ++i) {
          if (of_.linearised_[sensor].used[i]) {
            order.emplace_back(readings[sensor][i].time - delay, sensor, i);
          }
        }
        std::inplace_merge(order.begin(), order.begin() + earlier, order.end());
      }
      auto cut = of_.cuts.begin();
      double before = -HUGE_VAL;
      std::size_t timing = 0;
      for (const auto& [time, sensor, i] : order) {
        if (time > until) {
          break;
        }
        for (; cut != of_.cuts.end() && cut->to <= time; ++cut) {
          filter.advanceTo((cut->from + cut->to) / 2);
          forgetMotion();
        }
        filter.advanceTo(time);
        // Quantities with one stamp and one delay have one error of that stamp.
        const std::size_t own = x_.log->sensors[sensor].timing;
        if (time > before || own != timing) {
          filter.renew(layout.jitter, 0, square(x_.timings[own].jitter));
        }
        before = time;
        timing = own;
        drift(sensor, readings[sensor][i]);
        if (x_.timingOf(sensor).smoothing > 0) {
          measureSmoothed(sensor, i);
        } else {
          const Reading& reading = readings[sensor][i];
          measure(
              sensor, i,
              Lineariser::residualAt(x_.sensors[sensor], of_.track, filter.now(), reading.index));
        }
      }
    }

   private:
    struct RowHistory {
      double lastFit = 0;  ///< when it last had no outlier
      int outliers = 0;    ///< since then
      Observation* firstOutlier = nullptr;
    };

    void forgetMotion() {
      for (Index axis = 0; axis < 3; ++axis) {
        filter.renew(StateLayout::kTurn + axis, 1, 1);
        filter.renew(StateLayout::kVelocity + axis, 1, square(StateLayout::kAnySpeed));
      }
    }

    /// Brings the sensor's wander, and its drifting parameters, up to the time of a reading.
    void drift(std::size_t index, const Reading& reading) {
      const SensorUnknowns& sensor = x_.sensors[index];
      const double now = reading.time - x_.timingOf(index).delay;
      const auto follow = [&](Index state, const Drift<>& law, double sigma) {
        if (state < 0 || !(law.walk > 0 || law.correlationTime > 0)) {
          return;
        }
        const double span =
            now - std::exchange(renewed_[static_cast<std::size_t>(state)], now).value_or(now);
        const double kept = law.correlationTime > 0 ? std::exp(-span / law.correlationTime) : 1;
        filter.renew(state, kept, (1 - kept * kept) * sigma * sigma + square(law.walk) * span);
      };
      const StateLayout::OfSensor& at = layout.sensors[index];
      for (Index row = 0; row < sensor.log->size; ++row) {
        follow(at.wander[static_cast<std::size_t>(row)], {0, sensor.wanderTime},
               sensor.wander(row) * sensor.ratio(reading.index, row));
      }
      for (std::size_t p = 0; p < at.parameters.size(); ++p) {
        follow(at.parameters[p], sensor.log->drifts[p], sensor.priorSigma[static_cast<Index>(p)]);
      }
      follow(layout.delays[sensor.log->timing], {x_.log->timings[sensor.log->timing].walk}, 0);
    }

    /// What the track has gained in a row's part of the state, by the IMU alone, from now until the
    /// time that the vertical's delay gives the reading.
    [[nodiscard]] double verticalGain(std::size_t sensor, Index row, const Reading& reading) const {
      const TrackPoint& now = filter.now();
      const TrackPoint then = of_.track.at(reading.time - vertical_->timingOf(sensor).delay);
      const Vec3 gain = x_.log->sensors[sensor].partOf(row) == Part::Velocity
                            ? Vec3(then.reckonedVelocity - now.reckonedVelocity)
                            : Vec3(then.reckonedPosition - now.reckonedPosition +
                                   (then.time - now.time) * now.velocityCorrection);
      const FrameUnknowns& frame = x_.sensors[sensor].frame;
      return std::exp(-frame.logScale) * (frame.levelling.conjugate() * gain).z();
    }

    /// The state holds the track's corrections whole, so a row's value must too.
    [[nodiscard]] double correctionIn(const SparseRow& row) const {
      const TrackPoint& now = filter.now();
      double sum = 0;
      for (const auto& [state, value] : row.terms) {
        if (state < StateLayout::kTurn) {
          sum += value * (state < StateLayout::kVelocity ? now.positionCorrection
                                                         : now.velocityCorrection)[state % 3];
        }
      }
      return sum;
    }

    /// The track's error passes the sensor's filter too, and is taken as linear between readings.
    void measureSmoothed(std::size_t index, std::size_t number) {
      const std::vector<Reading>& readings = of_.track.stretch().readings[index];
      const Linearisation& taken = of_.linearised_[index];
      const Index size = x_.log->sensors[index].size;
      const Observation* const scalars = &taken.scalars[number * static_cast<std::size_t>(size)];
      const auto feed = [&](double kept, double share, double shaking) {
        for (Index row = 0; row < size; ++row) {
          if (const Index at = layout.sensors[index].filtered[static_cast<std::size_t>(row)];
              at >= 0) {
            double bySpeed = 0;
            fed_.terms.assign(1, {at, kept});
            for (const auto& [state, value] : scalars[row].input.terms) {
              fed_.terms.emplace_back(state, share * value);
              bySpeed += state / 3 == StateLayout::kVelocity / 3 ? value * value : 0;
            }
            filter.replace(at, fed_, -share * correctionIn(scalars[row].input), bySpeed * shaking);
          }
        }
      };
      // What is kept of the output until reading i, and the mean of that over the interval.
      const auto decayTo = [&](std::size_t i) {
        const double span =
            (readings[i].time - readings[i - 1].time) / x_.timingOf(index).smoothing;
        return std::pair(std::exp(-span), -std::expm1(-span) / span);
      };
      if (number > 0 && taken.used[number - 1]) {
        // The accelerometer's noise bends that line, by a variance that follows the decay's.
        const auto [kept, mean] = decayTo(number);
        const double span = readings[number].time - readings[number - 1].time;
        const double seen =
            filter.now().scatter.seen[1] - of_.track.at(filter.now().time - span).scatter.seen[1];
        feed(1, 1 - mean, mean * ((1 + kept) / 2 - mean) * x_.accel.variance(span, seen));
      } else {
        feed(1, 1, 0);
      }
      measure(index, number, taken.smoothed[number]);
      if (number + 1 < readings.size()) {
        const auto [kept, mean] = decayTo(number + 1);
        feed(kept, mean - kept, 0);
      }
    }

    void measure(std::size_t index, std::size_t number, const Rows& residual) {
      const Reading& reading = of_.track.stretch().readings[index][number];
      const SensorUnknowns& sensor = x_.sensors[index];
      const SensorLog& log = *sensor.log;
      for (Index row = 0; row < log.size; ++row) {
        if (!log.measures(row)) {
          continue;
        }
        const auto place =
            number * static_cast<std::size_t>(log.size) + static_cast<std::size_t>(row);
        const Observation& seen = of_.linearised_[index].scalars[place];
        double measured = residual[row] + correctionIn(seen.row);
        if (vertical_ != nullptr && log.isVertical(row) && seen.input.terms.empty()) {
          measured -= verticalGain(index, row, reading);
        }
        const double noise =
            square(sensor.white[row] * sensor.ratio(reading.index, row)) + seen.noise;
        auto [predicted, variance] = filter.predict(seen.row);
        const double value = measured - predicted;
        if (chosen_ != nullptr) {
          weigh((*chosen_)[index].scalars[place],
                {index, row, reading.time, value, variance + noise});
        }
        if (seen.jump > 0) {
          filter.loosen(directionOfStep(index, row, seen), seen.jump);
          variance = filter.predict(seen.row).second;
        }
        variance += noise;
        filter.update(seen.row, value, variance / seen.weight);
        listener_({index, row, reading.time, value, variance, seen.weight});
      }
      filter.finishUpdates();
    }

    /// A vehicle does not jump, so a step in a position is the sensor's own error, as in multipath.
    /// Any other is taken for a step in the part of the motion that the row reads most directly.
    [[nodiscard]] SparseRow directionOfStep(std::size_t sensor, Index row,
                                            const Observation& seen) const {
      const StateLayout::OfSensor& at = layout.sensors[sensor];
      const auto place = static_cast<std::size_t>(row);
      SparseRow direction;
      if (x_.log->sensors[sensor].partOf(row) == Part::Position && at.wander[place] >= 0) {
        direction.add(at.wander[place], 1);
        return direction;
      }
      direction.add(at.filtered[place], 1);
      const auto& terms = (at.filtered[place] >= 0 ? seen.input : seen.row).terms;
      const Index end =
          terms.empty() ? 0 : std::min<Index>(terms.front().first / 3 * 3 + 3, kNavDof);
      for (const auto& [state, value] : terms) {
        direction.add(state < end ? state : -1, value);
      }
      return direction;
    }

    /// An innovation beyond 3σ counts as one at 3σ. Outliers that go on are a step, which the next
    /// pass takes at the first of them.
    void weigh(Observation& seen, const ScalarInnovation& innovation) {
      constexpr double kLargestSquare = 9;
      constexpr int kReadingsOfStep = 4;
      constexpr double kTimeOfStep = 1;  // s
      RowHistory& history =
          histories_[innovation.sensor].at(static_cast<std::size_t>(innovation.row));
      const double size = square(innovation.value);
      const bool suspected = std::exchange(seen.stepSuspected, false);
      seen.weight = 1;
      seen.jump = 0;
      if (size > kLargestSquare * innovation.variance) {
        history.firstOutlier = history.outliers++ == 0 ? &seen : history.firstOutlier;
        if (!suspected && (history.outliers < kReadingsOfStep ||
                           innovation.time - history.lastFit < kTimeOfStep)) {
          seen.weight = kLargestSquare * innovation.variance / size;
          return;
        }
        seen.jump = size;
        history.firstOutlier->stepSuspected = true;
      }
      history = {innovation.time};
    }

    const Likelihood& of_;
    const Unknowns& x_;
    const Unknowns* vertical_;
    std::vector<Linearisation>* chosen_;
    const Listener& listener_;
    std::vector<std::array<RowHistory, kMostRows>> histories_;  ///< for each sensor
    std::vector<std::optional<double>> renewed_;  ///< when each state that drifts last did
    SparseRow fed_;                               ///< kept for its storage
  };

  Indices sensors_;
  std::vector<Linearisation> linearised_;  ///< for each sensor
};

/// The total over stretches.
inline double costOf(const std::vector<Likelihood>& stretches, const Unknowns& x) {
  double cost = 0;
  for (const Likelihood& stretch : stretches) {
    stretch.evaluate(x, [&](const ScalarInnovation& innovation) { cost += innovation.cost(); });
  }
  return cost;
}

}  // namespace lagnav::batch::detail
