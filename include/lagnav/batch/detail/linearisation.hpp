// A sensor's readings against a track: residual = H·state + noise.
#pragma once

#include <utility>
#include <vector>

#include "lagnav/batch/detail/kalman.hpp"

namespace lagnav::batch::detail {

/// One row of one reading.
struct Observation {
  SparseRow row;
  SparseRow input;  ///< of a sensor that smooths: what enters its filter, whose output `row` reads
  double weight = 1;  ///< under 1 for an outlier
  double jump = 0;    ///< the variance of a lasting step that begins here
  bool stepSuspected = false;
};

/// A sensor's readings in one stretch.
struct Linearisation {
  TimingUnknowns timing;             ///< at which it was taken
  std::vector<Rows> smoothed;        ///< the residuals at that timing, if the sensor smooths
  std::vector<bool> used;            ///< as Stretch::readings
  std::vector<Observation> scalars;  ///< a residual's rows for each of those
};

class Lineariser {
 public:
  /// In `steady` motion, a slope is taken over seconds, since the rest of it is noise.
  Lineariser(const Unknowns& x, std::size_t sensor, const StateLayout& layout, const Track& track,
             bool steady)
      : x_(x),
        index_(sensor),
        sensor_(x.sensors[sensor]),
        timing_(x.timingOf(sensor)),
        layout_(layout),
        track_(track),
        halfSpan_(steady ? 3 : 0.1) {
    Index parameter = 0;
    for (const Index state : layout.sensors[sensor].parameters) {
      const double step = 1e-5 * sensor_.priorSigma[parameter];
      if (state >= 0 && step > 0) {
        free_.push_back(
            {state, step,
             sensor_.model->adjusted(step * VectorXd::Unit(sensor_.moved.size(), parameter)),
             sensor_.log->drifts[static_cast<std::size_t>(parameter)].correlationTime > 0});
      }
      ++parameter;
    }
  }

  /// Measured − predicted on the track, without the sensor's smoothing.
  static Rows residualAt(const SensorUnknowns& sensor, const TrackPoint& point,
                         std::size_t reading) {
    return independent(sensor, reading,
                       sensor.model->residual(point.stateIn(sensor.frame), reading));
  }

  /// The residuals of a sensor that has a first-order low-pass filter, one for each of `readings`.
  /// The filter runs along the track, in steps that are short enough to follow the IMU's noise.
  static std::vector<Rows> smoothedResiduals(const SensorUnknowns& sensor, const Track& track,
                                             const TimingUnknowns& timing,
                                             const std::vector<Reading>& readings) {
    constexpr double kMemory = 8;          // time constants
    constexpr double kLongestStep = 0.03;  // s
    const double constant = timing.smoothing;
    std::vector<Rows> all(readings.size(), Rows::Zero(sensor.log->size));
    Rows behind = Rows::Zero(sensor.log->size);  // the filter's output, less its input
    double before = 0;
    for (std::size_t i = 0; i < readings.size(); ++i) {
      const double time = readings[i].time - timing.pureDelay();
      if (time < -kMemory * constant || time > track.stretch().duration + kMemory * constant) {
        continue;
      }
      const double span = std::clamp(time - std::exchange(before, time), 1e-6, kMemory * constant);
      const int steps = static_cast<int>(std::ceil(span / std::min<>(kLongestStep, constant)));
      const double decay = span / steps / constant;
      const double kept = std::exp(-decay);
      Rows input = residualAt(sensor, track.at(time - span), readings[i].index);
      for (int step = steps - 1; step >= 0; --step) {
        const Rows next =
            residualAt(sensor, track.at(time - span * step / steps), readings[i].index);
        behind = kept * behind + (kept - 1) / decay * (next - input);
        input = next;
      }
      all[i] = input + behind;
      if (!behind.allFinite()) {
        behind.setZero();
      }
    }
    return all;
  }

  /// Uses the readings from `margin` s inside the stretch's ends. The weights are kept.
  void fill(Linearisation& result, double margin) {
    const std::vector<Reading>& readings = track_.stretch().readings[index_];
    const auto size = static_cast<std::size_t>(sensor_.log->size);
    result.used.assign(readings.size(), false);
    result.scalars.resize(readings.size() * size);
    result.timing = timing_;
    if (timing_.smoothing > 0) {
      result.smoothed = smoothedResiduals(sensor_, track_, timing_, readings);
    }
    weighColumns();
    for (std::size_t i = 0; i < readings.size(); ++i) {
      const double time = readings[i].time - timing_.pureDelay();
      if (time >= margin && time <= track_.stretch().duration - margin) {
        result.used[i] =
            observe(time, readings[i].index, timing_.smoothing > 0 ? &result.smoothed[i] : nullptr,
                    &result.scalars[i * size]);
      }
    }
  }

 private:
  struct FreeParameter {
    Index state;
    double step;
    AnyModel::Pointer nudged;
    bool wanders;
    /// Its column of H is this, plus `kept` times what the track gives.
    Rows fixed{};
    double kept = 1;
  };

  static Rows independent(const SensorUnknowns& sensor, std::size_t reading, const Rows& rows) {
    const auto found = sensor.log->decorrelations.find(reading);
    return found == sensor.log->decorrelations.end() ? rows : Rows(found->second.lazyProduct(rows));
  }

  [[nodiscard]] Rows columnAt(const FreeParameter& parameter, const ModelState<>& state,
                              const Rows& residual, std::size_t reading) const {
    return independent(sensor_, reading,
                       (residual - parameter.nudged->residual(state, reading)) / parameter.step);
  }

  /// A parameter's column comes from the track, whose errors would pass for information: a scale
  /// would shrink to hide them. The same column at a state that agrees with the reading has other
  /// errors. Only a mean, or a variation about it, that is far above their difference is kept.
  void weighColumns() {
    constexpr double kClear = 9;  // in variance
    const Index size = sensor_.log->size;
    const auto count = static_cast<Index>(free_.size());
    Eigen::ArrayXXd sums = Eigen::ArrayXXd::Zero(size, count);
    Eigen::ArrayXXd others = sums;
    Eigen::ArrayXXd products = sums;
    Eigen::ArrayXXd differences = sums;
    const std::vector<Reading> readings = track_.stretch().covered(x_, index_, 0.5);
    for (std::size_t i = 0; i < readings.size() && count > 0; ++i) {
      const std::size_t reading = readings[i].index;
      const ModelState<> state = track_.at(readings[i].time).stateIn(sensor_.frame);
      const Rows residual = sensor_.model->residual(state, reading);
      const ModelState<> agreeing = agreeWith(state, residual, reading);
      const Rows left = sensor_.model->residual(agreeing, reading);
      for (Index p = 0; p < count; ++p) {
        const FreeParameter& parameter = free_[static_cast<std::size_t>(p)];
        const Rows a = columnAt(parameter, state, residual, reading);
        const Rows b = columnAt(parameter, agreeing, left, reading);
        for (Index row = 0; row < size; ++row) {
          sums(row, p) += a[row];
          others(row, p) += b[row];
          products(row, p) += a[row] * b[row];
          differences(row, p) += square(a[row] - b[row]);
        }
      }
    }
    const auto total = static_cast<double>(std::max<std::size_t>(readings.size(), 1));
    for (Index p = 0; p < count; ++p) {
      FreeParameter& parameter = free_[static_cast<std::size_t>(p)];
      const double steady = (sums.col(p) * others.col(p)).sum() / total;
      const double varying = products.col(p).sum() - steady;
      const double noise = kClear * differences.col(p).sum();
      parameter.kept = varying > noise || parameter.wanders ? 1 : 0;
      parameter.fixed = sums.col(p).matrix() * (steady > noise ? (1 - parameter.kept) / total : 0);
    }
  }

  /// A state nearby whose residual is nearly zero. It differs in velocity if that serves.
  [[nodiscard]] ModelState<> agreeWith(const ModelState<>& state, Rows residual,
                                       std::size_t reading) const {
    const NavJacobian jacobian = sensor_.model->jacobian(state, reading);
    NavVector<double> change = NavVector<double>::Zero();
    for (Index row = 0; row < residual.size(); ++row) {
      for (const Index part : {block::kVelocity, block::kPosition, block::kRotation}) {
        const Vec3 along = jacobian.block<1, 3>(row, part);
        if (along.squaredNorm() > 0) {
          const Vec3 step = -residual[row] / along.squaredNorm() * along;
          change.segment<3>(part) += step;
          residual += jacobian.middleCols<3>(part).lazyProduct(step);
          break;
        }
      }
    }
    return ModelState<>(perturbed<double>(state, change), state.rate);
  }

  [[nodiscard]] Rows slopeAt(double time, std::size_t reading) const {
    const double from = std::max<>(time - halfSpan_, 0.0);
    const double to = std::min<>(from + 2 * halfSpan_, track_.stretch().duration);
    return (residualAt(sensor_, track_.at(to), reading) -
            residualAt(sensor_, track_.at(from), reading)) /
           (to - from);
  }

  /// `smoothed` is the residual of a sensor that smooths. False if the model gives something that
  /// is not finite.
  bool observe(double time, std::size_t reading, const Rows* smoothed, Observation* scalars) const {
    const Index size = sensor_.log->size;
    const TrackPoint point = track_.at(time);
    const ModelState<> state = point.stateIn(sensor_.frame);
    const Rows residual = sensor_.model->residual(state, reading);
    const StateLayout::OfSensor& at = layout_.sensors[index_];
    const Index delay = layout_.delays[sensor_.log->timing];
    const Rows slope =
        smoothed != nullptr && timing_.smoothing > halfSpan_
            ? Rows((independent(sensor_, reading, residual) - *smoothed) / timing_.smoothing)
            : slopeAt(time - timing_.smoothing, reading);

    NavJacobian jacobian = sensor_.model->jacobian(state, reading);
    for (Index column = 0; column < kNavDof && !sensor_.log->decorrelations.empty(); ++column) {
      jacobian.col(column) = independent(sensor_, reading, jacobian.col(column));
    }
    const Mat3 toWorld = point.attitude.toRotationMatrix();
    const double unit = std::exp(-sensor_.frame.logScale);
    for (Index row = 0; row < size; ++row) {
      SparseRow& sparse = scalars[row].row;
      sparse.terms.clear();
      scalars[row].input.terms.clear();
      for (const Index part : {block::kPosition, block::kVelocity, block::kRotation}) {
        const Vec3 along = toWorld * Vec3(jacobian.block<1, 3>(row, part));
        for (Index axis = 0; axis < 3; ++axis) {
          sparse.add(part + axis, -along[axis] * (part == block::kRotation ? 1 : unit));
        }
      }
    }
    for (const FreeParameter& parameter : free_) {
      const Rows column =
          parameter.kept > 0 ? columnAt(parameter, state, residual, reading) : parameter.fixed;
      for (Index row = 0; row < size; ++row) {
        scalars[row].row.add(parameter.state, column[row]);
      }
    }
    for (Index row = 0; row < size; ++row) {
      Observation& seen = scalars[row];
      const auto place = static_cast<std::size_t>(row);
      if (at.filtered[place] >= 0) {
        std::swap(seen.row, seen.input);
        seen.row.add(at.filtered[place], 1);
      }
      seen.row.add(layout_.jitter, slope[row]);
      seen.row.add(delay, slope[row]);
      seen.row.add(at.wander[place], 1);
    }
    return std::isfinite(jacobian.sum() + slope.sum() +
                         (smoothed != nullptr ? *smoothed : residual).sum());
  }

  const Unknowns& x_;
  std::size_t index_;
  const SensorUnknowns& sensor_;
  const TimingUnknowns& timing_;
  const StateLayout& layout_;
  const Track& track_;
  double halfSpan_;  ///< over which a slope is taken, s
  std::vector<FreeParameter> free_;
};

}  // namespace lagnav::batch::detail
