#include "replay/engine/fit/kalman.hpp"

#include <algorithm>
#include <cmath>
#include <tuple>

namespace lagnav::replay::fit {
namespace {

constexpr int kMoving = StateLayout::kMoving;

}  // namespace

Kalman::Kalman(const Plan& plan, const StateLayout& layout, const Track& track, bool remember)
    : plan_(plan), layout_(layout), track_(track), remember_(remember), now_(track.at(0)) {
  std::tie(mean_, spread_) = layout.prior(plan, track);
  covariance_ = spread_.cwiseAbs2().asDiagonal();
  row_ = spread_;
  pending_.setZero(layout.size, 3);
}

Kalman::Snapshot Kalman::snapshot() const {
  return {now_.time, mean_.head(kMoving), covariance_.leftCols(kMoving)};
}

void Kalman::advanceTo(double time) {
  constexpr double kLongestStep = 0.26;   // s; Φ takes the attitude as steady over a step
  constexpr double kShortestStep = 1e-6;  // s
  const double span = std::min(time, track_.stretch().duration) - now_.time;
  const int steps = span > kShortestStep ? static_cast<int>(std::ceil(span / kLongestStep)) : 0;
  for (int i = 0; i < steps; ++i) {
    step(track_.at(now_.time + span / steps));
  }
}

void Kalman::step(const TrackPoint& to) {
  const Transition transition(now_, to, track_.gravity(), layout_.frame, plan_.earth);
  if (remember_) {
    if (now_.time >= nextSnapshot_) {
      steps_.emplace_back(snapshot());
      nextSnapshot_ = now_.time + 0.09;
    }
    steps_.emplace_back(transition);
  }
  transition.apply(mean_.data(), true);
  for (int column = 0; column < layout_.size; ++column) {
    transition.apply(&covariance_(0, column), false);
  }
  Eigen::Matrix<double, kMoving, kMoving> corner = covariance_.topLeftCorner<kMoving, kMoving>();
  const int rest = layout_.size - kMoving;
  covariance_.topLeftCorner<kMoving, kMoving>() = corner.transpose();
  covariance_.bottomLeftCorner(rest, kMoving) =
      covariance_.topRightCorner(kMoving, rest).transpose();
  for (int column = 0; column < kMoving; ++column) {
    transition.apply(&covariance_(0, column), false);
  }
  corner = covariance_.topLeftCorner<kMoving, kMoving>();
  covariance_.topLeftCorner<kMoving, kMoving>() = (corner + corner.transpose()) / 2;

  const double span = to.time - now_.time;
  const auto variance = [&](const InertialNoise& noise, int which) {
    return noise.steady * noise.steady * span +
           noise.shaken * noise.shaken * (to.scatter.seen - now_.scatter.seen)[which] +
           (to.scatter.unseen - now_.scatter.unseen)[which];
  };
  const auto add = [&](int row, int column, double value) {
    covariance_.block<3, 3>(row, column).diagonal().array() += value;
  };
  const double gained = variance(plan_.accel, 1);
  add(StateLayout::kTurn, StateLayout::kTurn, variance(plan_.gyro, 0));
  add(StateLayout::kVelocity, StateLayout::kVelocity, gained);
  add(StateLayout::kVelocity, StateLayout::kPosition, gained * span / 2);
  add(StateLayout::kPosition, StateLayout::kVelocity, gained * span / 2);
  add(StateLayout::kPosition, StateLayout::kPosition, gained * span * span / 3);
  add(StateLayout::kGyro, StateLayout::kGyro, plan_.gyro.walk * plan_.gyro.walk * span);
  add(StateLayout::kAccel, StateLayout::kAccel, plan_.accel.walk * plan_.accel.walk * span);
  now_ = to;
}

void Kalman::renew(int state, double kept, double variance) {
  mean_[state] *= kept;
  covariance_.row(state) *= kept;
  covariance_.col(state) *= kept;
  covariance_(state, state) += variance;
  if (remember_) {
    steps_.emplace_back(Renewal{state, kept});
  }
}

void Kalman::loosen(const Observation& seen, int axis, double variance) {
  // The first three columns are those of the part that the sensor reads most directly.
  const int part = seen.columns[0].state;
  const Vec3 along(seen.columns[0].values[axis], seen.columns[1].values[axis],
                   seen.columns[2].values[axis]);
  covariance_.block<3, 3>(part, part) += variance * (along * along.transpose());
}

std::pair<double, double> Kalman::predict(const Observation& seen, int axis) {
  row_.setZero();
  spread_.setZero();
  for (std::size_t i = 0; i < seen.count; ++i) {
    const auto& [state, values] = seen.columns[i];
    if (values[axis] != 0) {
      row_[state] = values[axis];
      spread_ += values[axis] * covariance_.col(state);
    }
  }
  for (int i = 0; i < pendingCount_; ++i) {
    spread_ -= row_.dot(pending_.col(i)) * pending_.col(i);
  }
  return {seen.residual[axis] - row_.dot(mean_), std::max(row_.dot(spread_), 0.0)};
}

void Kalman::update(double innovation, double variance) {
  if (remember_) {
    steps_.emplace_back(Update{row_, spread_ / variance, innovation / variance});
  }
  mean_ += innovation / variance * spread_;
  pending_.col(pendingCount_++) = spread_ / std::sqrt(variance);
}

void Kalman::finishUpdates() {
  const int size = layout_.size;
  const double* const a = &pending_(0, 0);
  const double* const b = &pending_(0, 1);
  const double* const c = &pending_(0, 2);
  for (int column = 0; column < size; ++column) {
    double* const to = &covariance_(0, column);
    const Vec3 by(a[column], b[column], c[column]);
    for (int row = 0; row < size; ++row) {
      to[row] -= by.x() * a[row] + by.y() * b[row] + by.z() * c[row];
    }
  }
  pending_.setZero();
  pendingCount_ = 0;
}

std::vector<Correction> Kalman::smoothed() const {
  Eigen::VectorXd adjoint = Eigen::VectorXd::Zero(layout_.size);
  std::vector<Correction> corrections;
  const auto note = [&](const Snapshot& then) {
    const Eigen::VectorXd state = then.mean + then.covariance.transpose().lazyProduct(adjoint);
    corrections.push_back({then.time, state.segment<3>(StateLayout::kTurn),
                           state.segment<3>(StateLayout::kVelocity),
                           state.segment<3>(StateLayout::kPosition)});
  };
  note(snapshot());
  for (auto step = steps_.rbegin(); step != steps_.rend(); ++step) {
    if (const auto* const transition = std::get_if<Transition>(&*step)) {
      transition->applyTransposed(adjoint.data());
    } else if (const auto* const renewal = std::get_if<Renewal>(&*step)) {
      adjoint[renewal->state] *= renewal->kept;
    } else if (const auto* const used = std::get_if<Update>(&*step)) {
      adjoint += (used->pull - used->gain.dot(adjoint)) * used->row;
    } else {
      note(std::get<Snapshot>(*step));
    }
  }
  std::reverse(corrections.begin(), corrections.end());
  return corrections;
}

}  // namespace lagnav::replay::fit
