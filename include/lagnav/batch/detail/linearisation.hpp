// A sensor's readings against a track: residual = H·state + noise.
#pragma once

#include <utility>
#include <vector>

#include "lagnav/batch/detail/kalman.hpp"

namespace lagnav::batch::detail {

/// One row of one reading.
struct Observation {
  SparseRow row;
  SparseRow input;   ///< of a sensor that smooths: what enters its filter, whose output `row` reads
  double noise = 0;  ///< the variance that the model's own lag and averaging add
  double weight = 1;  ///< under 1 for an outlier
  double jump = 0;    ///< the variance of a lasting step that begins here
  bool stepSuspected = false;
};

/// A sensor's readings in one stretch.
struct Linearisation {
  std::vector<Rows> smoothed;        ///< the residuals, if the sensor smooths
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
        steady_(steady),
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

  /// Measured − predicted at a point of the track, without the sensor's smoothing.
  static Rows residualAt(const SensorUnknowns& sensor, const Track& track, const TrackPoint& point,
                         std::size_t reading) {
    return independent(sensor, reading,
                       sensor.model->residual(track.stateFor(sensor, point), reading));
  }

  /// Uses the readings from `margin` s inside the stretch's ends. The weights are kept.
  void fill(Linearisation& result, double margin) {
    const std::vector<Reading>& readings = track_.stretch().readings[index_];
    const auto size = static_cast<std::size_t>(sensor_.log->size);
    result.used.assign(readings.size(), false);
    result.scalars.resize(readings.size() * size);
    result.smoothed = smoothedResiduals();
    bends_ = timing_.bendFreedom > 0 ? bendsAlongTrack() : MatrixXd();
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
  /// A column of H that stays the same throughout, or none if each reading has its own.
  using Held = std::optional<Rows>;

  struct FreeParameter {
    Index state;
    double step;
    AnyModel::Pointer nudged;
    bool wanders;
    Held held{};
  };

  [[nodiscard]] Rows residualAt(double time, std::size_t reading) const {
    return residualAt(sensor_, track_, track_.at(time), reading);
  }

  /// The residuals of a sensor that has a first-order low-pass filter, one for each reading. The
  /// filter runs along the track, in steps that are short enough to follow the IMU's noise.
  [[nodiscard]] std::vector<Rows> smoothedResiduals() const {
    constexpr double kMemory = 8;          // time constants
    constexpr double kLongestStep = 0.03;  // s
    const std::vector<Reading>& readings = track_.stretch().readings[index_];
    const double constant = timing_.smoothing;
    std::vector<Rows> all(constant > 0 ? readings.size() : 0, Rows::Zero(sensor_.log->size));
    Rows behind = Rows::Zero(sensor_.log->size);  // the filter's output, less its input
    double before = -HUGE_VAL;
    for (std::size_t i = 0; i < all.size(); ++i) {
      const double time = readings[i].time - timing_.pureDelay();
      if (time <= 0 || time > track_.stretch().duration + constant) {
        continue;
      }
      const double from = std::max<>({before, time - kMemory * constant, 0.0});
      Rows input = residualAt(from, readings[i].index);
      if (from > std::exchange(before, time) || !behind.allFinite()) {
        behind = input - residualAt(from + constant, readings[i].index);  // as on a ramp
      }
      const double steps = std::ceil((time - from) / std::min<>(kLongestStep, constant));
      const double decay = (time - from) / steps / constant;
      const double kept = std::exp(-decay);
      for (int step = 1; step <= steps; ++step) {
        const Rows next = residualAt(from + step * decay * constant, readings[i].index);
        behind = kept * behind + (kept - 1) / decay * (next - input);
        input = next;
      }
      all[i] = input + behind;
    }
    return all;
  }

  /// The residual's derivative by the bend, which is s²/(1 + s·T)² times the plain residual, at
  /// every ClearMotion::kStep. The IMU's noise in it would pass for smoothing, or hide it.
  [[nodiscard]] MatrixXd bendsAlongTrack() const {
    constexpr double kStep = ClearMotion::kStep;
    const std::vector<Reading>& readings = track_.stretch().readings[index_];
    const bool turns = sensor_.log->onlyTurns;
    const Eigen::Matrix3Xd motion = track_.sampled(turns);
    const TrackPoint& end = track_.points().back();
    const ClearMotion clear(
        motion, (turns ? x_.gyro : x_.accel).variance(end.time, end.scatter.seen[turns ? 0 : 1]),
        sensor_.log->period);
    MatrixXd bends = MatrixXd::Zero(sensor_.log->size, motion.cols());
    auto near = readings.begin();
    for (Index k = 1; k + 1 < bends.cols() && !readings.empty(); ++k) {
      const double time = static_cast<double>(k) * kStep;
      while (near + 1 != readings.end() && near->time - timing_.delay < time) {
        ++near;
      }
      bends.col(k) = (residualAt(time + kStep, near->index) - 2 * residualAt(time, near->index) +
                      residualAt(time - kStep, near->index)) /
                     square(kStep);
    }
    for (Index row = 0; row < bends.rows(); ++row) {
      bends.row(row) = clear.filtered(bends.row(row), timing_.smoothing);
    }
    return bends;
  }

  static Rows independent(const SensorUnknowns& sensor, std::size_t reading, const Rows& rows) {
    const auto found = sensor.log->decorrelations.find(reading);
    return found == sensor.log->decorrelations.end() ? rows : Rows(found->second.lazyProduct(rows));
  }

  [[nodiscard]] Rows columnAt(const FreeParameter& parameter, const ModelState<>& state,
                              const Rows& residual, std::size_t reading) const {
    return independent(sensor_, reading,
                       (residual - parameter.nudged->residual(state, reading)) / parameter.step);
  }

  [[nodiscard]] NavJacobian jacobianAt(const ModelState<>& state, std::size_t reading) const {
    NavJacobian jacobian = sensor_.model->jacobian(state, reading);
    for (Index column = 0; column < kNavDof && !sensor_.log->decorrelations.empty(); ++column) {
      jacobian.col(column) = independent(sensor_, reading, jacobian.col(column));
    }
    return jacobian;
  }

  /// A parameter's column comes from the track, whose errors would pass for information: a scale
  /// would shrink to hide them. The same column at a state that agrees with the reading has other
  /// errors. Only a mean, or a variation about it, that is far above their difference is kept.
  ///
  /// In steady motion the attitude's columns are held in the same way. Any difference between them
  /// and a mounting's would tell the heading from the mounting.
  void weighColumns() {
    constexpr double kClear = 9;  // in variance
    const auto parameters = static_cast<Index>(free_.size());
    const Index count = parameters + (steady_ ? 3 : 0);
    if (count == 0) {
      return;
    }
    const auto columnsAt = [&](const ModelState<>& state, std::size_t reading) {
      const Rows residual = sensor_.model->residual(state, reading);
      Eigen::ArrayXXd columns(residual.size(), count);
      Index next = 0;
      for (const FreeParameter& parameter : free_) {
        columns.col(next++) = columnAt(parameter, state, residual, reading);
      }
      if (steady_) {
        columns.rightCols(3) = jacobianAt(state, reading).middleCols(block::kRotation, 3);
      }
      return columns;
    };
    Eigen::ArrayXXd sums = Eigen::ArrayXXd::Zero(sensor_.log->size, count);
    Eigen::ArrayXXd others = sums;
    Eigen::ArrayXXd products = sums;
    Eigen::ArrayXXd differences = sums;
    const std::vector<Reading> readings = track_.stretch().covered(x_, index_, 0.5);
    for (const Reading& reading : readings) {
      const ModelState<> state = track_.stateFor(sensor_, track_.at(reading.time));
      const Eigen::ArrayXXd a = columnsAt(track_.calmed(state, reading.time), reading.index);
      const Eigen::ArrayXXd b =
          columnsAt(track_.calmed(agreeWith(state, reading.index), reading.time), reading.index);
      sums += a;
      others += b;
      products += a * b;
      differences += (a - b).square();
    }
    const auto total = static_cast<double>(std::max<std::size_t>(readings.size(), 1));
    for (Index p = 0; p < count; ++p) {
      const double constant = (sums.col(p) * others.col(p)).sum() / total;
      const double noise = kClear * differences.col(p).sum();
      if (products.col(p).sum() - constant > noise) {
        continue;
      }
      if (p >= parameters) {
        heldTurns_.at(static_cast<std::size_t>(p - parameters)) = others.col(p).matrix() / total;
      } else if (FreeParameter& own = free_[static_cast<std::size_t>(p)]; !own.wanders) {
        own.held = sums.col(p).matrix() * (constant > noise ? 1 / total : 0);
      }
    }
  }

  /// A state nearby whose residual is nearly zero. It differs in velocity if that serves.
  [[nodiscard]] ModelState<> agreeWith(const ModelState<>& state, std::size_t reading) const {
    Rows residual = sensor_.model->residual(state, reading);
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
    return (residualAt(to, reading) - residualAt(from, reading)) / (to - from);
  }

  /// The variances that come from rows that may be later than the delay, and from the gyro's noise
  /// in a mean rate.
  [[nodiscard]] Rows noiseOfModel(double time, const ModelState<>& state,
                                  std::size_t reading) const {
    const SensorLog& log = *sensor_.log;
    Rows variances = Rows::Zero(log.size);
    for (Index row = 0; row < log.lagSigmas.size(); ++row) {
      if (const double lag = log.lagSigmas[row]; lag > 0) {
        const double now = residualAt(time, reading)[row];
        variances[row] = (square(residualAt(time - lag, reading)[row] - now) +
                          square(residualAt(time + lag, reading)[row] - now)) /
                         2;
      }
    }
    if (const double span = log.averaging; span > 0) {
      const double seen =
          track_.at(time + span / 2).scatter.seen[0] - track_.at(time - span / 2).scatter.seen[0];
      const Rows residual = sensor_.model->residual(state, reading);
      for (Index axis = 0; axis < 3; ++axis) {
        ModelState<> shaken = state;
        shaken.rate[axis] += std::sqrt(x_.gyro.variance(span, seen)) / span;
        variances +=
            independent(sensor_, reading, sensor_.model->residual(shaken, reading) - residual)
                .cwiseAbs2();
      }
    }
    return variances;
  }

  /// `smoothed` is the residual of a sensor that smooths. False if the model gives something that
  /// is not finite.
  bool observe(double time, std::size_t reading, const Rows* smoothed, Observation* scalars) const {
    const Index size = sensor_.log->size;
    const TrackPoint point = track_.at(time);
    const ModelState<> state = track_.stateFor(sensor_, point);
    const Rows residual = sensor_.model->residual(state, reading);
    const StateLayout::OfSensor& at = layout_.sensors[index_];
    const Index delay = layout_.delays[sensor_.log->timing];
    const Rows slope =
        smoothed != nullptr && timing_.smoothing > halfSpan_
            ? Rows((independent(sensor_, reading, residual) - *smoothed) / timing_.smoothing)
            : slopeAt(time - timing_.smoothing, reading);
    const Rows noise = noiseOfModel(time, state, reading);

    NavJacobian jacobian = jacobianAt(state, reading);
    for (Index axis = 0; axis < 3; ++axis) {
      if (const Held& held = heldTurns_.at(static_cast<std::size_t>(axis))) {
        jacobian.col(block::kRotation + axis) = *held;
      }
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
    const ModelState<> calm = track_.calmed(state, time);
    const Rows calmResidual = sensor_.model->residual(calm, reading);
    for (const FreeParameter& parameter : free_) {
      const Rows column =
          parameter.held ? *parameter.held : columnAt(parameter, calm, calmResidual, reading);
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
      seen.noise = noise[row];
      seen.row.add(layout_.jitter, slope[row]);
      seen.row.add(delay, slope[row]);
      seen.row.add(at.wander[place], 1);
      if (bends_.size() > 0) {
        seen.row.add(layout_.bends[sensor_.log->timing],
                     -bends_(row, std::min<Index>(std::lround(time / ClearMotion::kStep),
                                                  bends_.cols() - 1)));
      }
    }
    return std::isfinite(jacobian.sum() + slope.sum() + noise.sum() +
                         (smoothed != nullptr ? *smoothed : residual).sum());
  }

  const Unknowns& x_;
  std::size_t index_;
  const SensorUnknowns& sensor_;
  const TimingUnknowns& timing_;
  const StateLayout& layout_;
  const Track& track_;
  bool steady_;
  double halfSpan_;  ///< over which a slope is taken, s
  std::vector<FreeParameter> free_;
  MatrixXd bends_;
  std::array<Held, 3> heldTurns_;  ///< about the IMU's axes
};

}  // namespace lagnav::batch::detail
