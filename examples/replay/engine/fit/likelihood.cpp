#include "replay/engine/fit/likelihood.hpp"

#include <algorithm>
#include <tuple>
#include <utility>

#include "replay/engine/fit/kalman.hpp"

namespace lagnav::replay::fit {

/// One pass of the filter. Given `chosen`, it sets the rows' weights there as it goes.
class Likelihood::Run {
 public:
  Run(const Likelihood& of, const Plan& plan, Uses* chosen, const Listener& listener,
      const Plan* vertical = nullptr)
      : layout(plan, of.sensors_),
        filter(plan, layout, of.track, chosen != nullptr),
        of_(of),
        plan_(plan),
        vertical_(vertical),
        chosen_(chosen),
        listener_(listener),
        histories_(plan.channels.size()) {
    const std::vector<std::vector<TimedRow>>& rows = of.track.stretch().rows;
    std::vector<std::tuple<double, std::size_t, std::size_t>> order;
    for (const std::size_t sensor : of.sensors_) {
      for (std::size_t i = 0; i < rows[sensor].size(); ++i) {
        order.emplace_back(rows[sensor][i].time - plan.sensors[sensor].delay, sensor, i);
      }
    }
    std::stable_sort(order.begin(), order.end());
    for (const auto& [time, sensor, i] : order) {
      takeRow(time, sensor, i);
    }
  }

  StateLayout layout;
  Kalman filter;

 private:
  struct History {
    std::optional<double> lastRow;  ///< its time
    Vec3 lastFit = Vec3::Zero();    ///< when each axis last had no outlier
    Eigen::Vector3i outliers{0, 0, 0};
  };

  void takeRow(double time, std::size_t sensor, std::size_t index) {
    const TimedRow& row = of_.track.stretch().rows[sensor][index];
    bool first = true;
    for (std::size_t channel = 0; channel < plan_.channels.size(); ++channel) {
      if (plan_.channels[channel].sensor != sensor) {
        continue;
      }
      if (chosen_ != nullptr && time >= of_.margin() &&
          time <= of_.track.stretch().duration - of_.margin()) {
        (*chosen_)[channel][index] = {Vec3::Ones(), Vec3::Zero(), slopeOf(channel, row.row, time)};
      }
      if (of_.uses_[channel][index].weight.x() == 0) {
        return;
      }
      if (std::exchange(first, false)) {
        filter.advanceTo(time);
        filter.renew(layout.jitter, 0, std::pow(plan_.sensors[sensor].jitter, 2));
      }
      wander(channel, row);
      measure(channel, row, index);
    }
  }

  [[nodiscard]] Vec3 slopeOf(std::size_t channel, const SensorRow& row, double time) const {
    constexpr double kHalfSpan = 0.1;  // s, to keep the IMU's noise out
    const auto misfit = [&](double at) {
      return observe(plan_, layout, channel, row, of_.track.at(at)).misfit;
    };
    return (misfit(time - kHalfSpan) - misfit(time + kHalfSpan)) / (2 * kHalfSpan);
  }

  void wander(std::size_t index, const TimedRow& row) {
    const Channel& channel = plan_.channels[index];
    const double last = std::exchange(histories_[index].lastRow, row.time).value_or(row.time);
    const double kept = std::exp((last - row.time) / channel.wanderTime);
    const Vec3 variance =
        (1 - kept * kept) * channel.wander().cwiseProduct(channel.ratioOf(row.row)).cwiseAbs2();
    for (int axis = 0; axis < 3; ++axis) {
      if (const int state = layout.wander[index].at(static_cast<std::size_t>(axis)); state >= 0) {
        filter.renew(state, kept, variance[axis]);
      }
    }
  }

  void measure(std::size_t index, const TimedRow& row, std::size_t number) {
    const Channel& channel = plan_.channels[index];
    const RowUse& use = of_.uses_[index][number];
    const Vec3 noise = channel.sigma.cwiseProduct(channel.ratioOf(row.row)).cwiseAbs2();
    Observation seen = observe(plan_, layout, index, row.row, filter.now());
    seen.add(layout.jitter, use.slope);
    if (vertical_ != nullptr && channel.quantity <= Quantity::Velocity) {
      const TrackPoint& now = filter.now();
      const TrackPoint then = of_.track.at(row.time - vertical_->sensors[channel.sensor].delay);
      seen.residual.z() -= channel.quantity == Quantity::Velocity
                               ? (then.reckonedVelocity - now.reckonedVelocity).z()
                               : (then.reckonedPosition - now.reckonedPosition +
                                  (then.time - now.time) * now.velocityCorrection)
                                     .z();
    }
    for (int axis = 0; axis < 3; ++axis) {
      if (!channel.axes.at(static_cast<std::size_t>(axis))) {
        continue;
      }
      auto [value, variance] = filter.predict(seen, axis);
      if (chosen_ != nullptr) {
        weigh((*chosen_)[index][number], {index, axis, row.time, value, variance + noise[axis]});
      }
      if (use.jump[axis] > 0) {
        filter.loosen(seen, axis, use.jump[axis]);
        variance = filter.predict(seen, axis).second;
      }
      variance += noise[axis];
      filter.update(value, variance / use.weight[axis]);
      listener_({index, axis, row.time, value, variance, use.weight[axis]});
    }
    filter.finishUpdates();
  }

  /// An innovation beyond 3σ counts as one at 3σ. Outliers that go on are a step in the state.
  void weigh(RowUse& use, const ScalarInnovation& innovation) {
    constexpr double kLargestSquare = 9;
    constexpr int kRowsOfStep = 4;
    constexpr double kTimeOfStep = 1;  // s
    const int axis = innovation.axis;
    History& history = histories_[innovation.channel];
    const double square = innovation.value * innovation.value;
    if (square > kLargestSquare * innovation.variance) {
      if (++history.outliers[axis] < kRowsOfStep ||
          innovation.time - history.lastFit[axis] < kTimeOfStep) {
        use.weight[axis] = kLargestSquare * innovation.variance / square;
        return;
      }
      use.jump[axis] = square;
    }
    history.outliers[axis] = 0;
    history.lastFit[axis] = innovation.time;
  }

  const Likelihood& of_;
  const Plan& plan_;
  const Plan* vertical_;
  Uses* chosen_;
  const Listener& listener_;
  std::vector<History> histories_;  ///< as Plan::channels
};

Likelihood::Likelihood(Track start, std::vector<std::size_t> sensors)
    : track(std::move(start)), sensors_(std::move(sensors)) {}

void Likelihood::evaluate(const Plan& plan, const Listener& listener, const Plan* vertical) const {
  const Run run(*this, plan, nullptr, listener, vertical);
}

std::vector<Correction> Likelihood::smooth(Plan& plan, bool calibrate) {
  uses_.clear();
  for (const Channel& channel : plan.channels) {
    uses_.emplace_back(track.stretch().rows[channel.sensor].size());
  }
  const Listener deaf = [](const ScalarInnovation&) {};
  Run run(*this, plan, &uses_, deaf);
  run.filter.advanceTo(track.stretch().duration);
  if (calibrate && run.filter.mean().allFinite()) {
    run.layout.calibrate(plan, run.filter.mean(), run.filter.sigmas());
  }
  return run.filter.smoothed();
}

void Likelihood::relinearise(Plan& plan, bool calibrate) {
  const std::size_t device = StateLayout(plan, sensors_).frameDevice;
  const Constants<Quat> before = plan.devices[device].value;
  const std::vector<Correction> step = smooth(plan, calibrate);
  if (!std::isfinite(step.front().turn.sum() + step.front().position.sum())) {
    return;
  }
  track.correct(step);
  if (const Constants<Quat>& after = plan.devices[device].value;
      after.logScale != before.logScale) {
    const Quat turn = after.levelling * before.levelling.conjugate();
    const double scale = std::exp(after.logScale - before.logScale);
    track.change([&](TrackPoint& point) {
      point.attitude = turn * point.attitude;
      point.velocityCorrection = scale * (turn * point.velocity()) - point.reckonedVelocity;
      point.positionCorrection = scale * (turn * point.position()) - point.reckonedPosition;
    });
  }
}

double costOf(const std::vector<Likelihood>& stretches, const Plan& plan) {
  double cost = 0;
  for (const Likelihood& stretch : stretches) {
    stretch.evaluate(plan, [&](const ScalarInnovation& innovation) { cost += innovation.cost(); });
  }
  return cost;
}

}  // namespace lagnav::replay::fit
