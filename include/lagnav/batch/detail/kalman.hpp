// A Kalman filter on the linear model, which can go back over its steps to smooth.
#pragma once

#include <deque>
#include <tuple>
#include <variant>
#include <vector>

#include "lagnav/batch/detail/state.hpp"

namespace lagnav::batch::detail {

/// One row of H, as the entries that are not zero.
struct SparseRow {
  std::vector<std::pair<Index, double>> terms;

  void add(Index state, double value) {
    constexpr double kRounding = 1e-12;
    if (state >= 0 && std::abs(value) > kRounding) {
      terms.emplace_back(state, value);
    }
  }

  [[nodiscard]] double dot(const double* vector) const {
    double sum = 0;
    for (const auto& [state, value] : terms) {
      sum += value * vector[state];
    }
    return sum;
  }
};

using NavCovariance = Matrix<double, kNavDof>;

class Kalman {
 public:
  /// With `remember`, it keeps what `smoothed` needs.
  Kalman(const Unknowns& x, const StateLayout& layout, const Track& track, bool remember)
      : x_(x), layout_(layout), track_(track), remember_(remember), now_(track.points().front()) {
    std::tie(mean_, spread_) = layout.prior(x, track);
    covariance_ = spread_.cwiseAbs2().asDiagonal();
    pending_.setZero(layout.size, kBatch);
  }

  [[nodiscard]] const TrackPoint& now() const { return now_; }
  [[nodiscard]] const VectorXd& mean() const { return mean_; }
  [[nodiscard]] const MatrixXd& lowerCovariance() const { return covariance_; }

  void advanceTo(double time) {
    // Φ takes the attitude as steady over a step.
    constexpr double kLongestStep = 0.26;   // s
    constexpr double kLargestTurn = 0.5;    // rad
    constexpr double kShortestStep = 1e-6;  // s
    const double end = std::min<>(time, track_.points().back().time);
    while (end - now_.time > kShortestStep) {
      const double span = end - now_.time;
      const double rate = std::min<>(now_.rate.norm(), 100.0);
      step(track_.at(now_.time +
                     span / std::ceil(span * std::max<>(1 / kLongestStep, rate / kLargestTurn))));
    }
  }

  /// One state becomes `kept` times itself, plus noise of this variance.
  void renew(Index state, double kept, double variance) {
    mean_[state] *= kept;
    covariance_.row(state).head(state + 1) *= kept;
    covariance_.col(state).tail(layout_.size - state) *= kept;
    covariance_(state, state) += variance;
    if (remember_) {
      steps_.emplace_back(Renewal{state, kept});
    }
  }

  /// One state becomes row·state + offset, plus noise of this variance. No updates may be
  /// unfinished.
  void replace(Index state, const SparseRow& row, double offset, double noise) {
    const auto [value, variance] = predict(row);
    mean_[state] = value + offset;
    spread_[state] = variance + noise;
    for (Index i = 0; i < layout_.size; ++i) {
      covariance_(std::max<>(i, state), std::min<>(i, state)) = spread_[i];
    }
    if (remember_) {
      steps_.emplace_back(Replacement{state, row});
    }
  }

  /// Lets the states take a step along `direction`, of this variance.
  void loosen(const SparseRow& direction, double variance) {
    for (const auto& [row, a] : direction.terms) {
      for (const auto& [column, b] : direction.terms) {
        covariance_(row, column) += variance * a * b;
      }
    }
  }

  /// The prediction H·state, and its variance.
  std::pair<double, double> predict(const SparseRow& row) {
    const Index size = layout_.size;
    double* const spread = spread_.data();
    std::fill_n(spread, size, 0.0);
    for (const auto& [state, value] : row.terms) {
      const double* const across = &covariance_(state, 0);
      for (Index i = 0; i < state; ++i) {
        spread[i] += value * across[i * size];
      }
      const double* const down = &covariance_(0, state);
      for (Index i = state; i < size; ++i) {
        spread[i] += value * down[i];
      }
    }
    for (Index i = 0; i < pendingCount_; ++i) {
      spread_ -= row.dot(&pending_(0, i)) * pending_.col(i);
    }
    return {row.dot(mean_.data()), std::max<>(row.dot(spread), 0.0)};
  }

  /// Follows `predict` for the same row. The variance is the innovation's whole.
  void update(const SparseRow& row, double innovation, double variance) {
    if (remember_) {
      steps_.emplace_back(Update{row, spread_ * (1 / variance), innovation / variance, variance});
    }
    mean_ += innovation / variance * spread_;
    pending_.col(pendingCount_++) = spread_ * (1 / std::sqrt(variance));
    if (pendingCount_ == kBatch) {
      finishUpdates();
    }
  }

  /// Follows the updates of one reading, and takes them out of the covariance in one sweep.
  void finishUpdates() {
    const Index size = pendingCount_ > 0 ? layout_.size : 0;
    const double* const a = &pending_(0, 0);
    const double* const b = &pending_(0, 1);
    const double* const c = &pending_(0, 2);
    for (Index column = 0; column < size; column += 2) {
      double* const left = &covariance_(0, column);
      double* const right = left + size;
      const Vec3 first(a[column], b[column], c[column]);
      const Vec3 second(a[column + 1], b[column + 1], c[column + 1]);
      for (Index row = column; row < size; row += 2) {
        const Pair u(a + row);
        const Pair v(b + row);
        const Pair w(c + row);
        Eigen::Map<Pair>(left + row) -= first[0] * u + first[1] * v + first[2] * w;
        Eigen::Map<Pair>(right + row) -= second[0] * u + second[1] * v + second[2] * w;
      }
    }
    pending_.setZero();
    pendingCount_ = 0;
  }

  /// The modified Bryson–Frazier smoother, about every 0.1 s. It fills in any `covariances`, one
  /// for each correction.
  std::vector<Correction> smoothed(std::vector<NavCovariance>* covariances) {
    steps_.emplace_back(snapshot());
    VectorXd adjoint = VectorXd::Zero(layout_.size);
    MatrixXd information = MatrixXd::Zero(layout_.size, covariances != nullptr ? layout_.size : 0);
    std::vector<Correction> corrections;
    for (; !steps_.empty(); steps_.pop_back()) {
      const Step& step = steps_.back();
      if (const auto* const then = std::get_if<Snapshot>(&step)) {
        const NavVector<double> state = then->mean + then->columns.transpose().lazyProduct(adjoint);
        corrections.push_back({then->time, state.segment<3>(StateLayout::kTurn),
                               state.segment<3>(StateLayout::kVelocity),
                               state.segment<3>(StateLayout::kPosition)});
        if (covariances != nullptr) {
          const MatrixXd weighed = information.transpose().lazyProduct(then->columns);
          covariances->emplace_back(then->columns.topRows<kNavDof>() -
                                    then->columns.transpose().lazyProduct(weighed));
        }
        continue;
      }
      goBack(step, adjoint.data());
      if (covariances != nullptr) {
        goBack(step, information);
      }
      if (const auto* const used = std::get_if<Update>(&step)) {
        for (const auto& [state, value] : used->row.terms) {
          adjoint[state] += used->pull * value;
        }
      }
    }
    std::reverse(corrections.begin(), corrections.end());
    if (covariances != nullptr) {
      std::reverse(covariances->begin(), covariances->end());
    }
    return corrections;
  }

 private:
  using Pair = Eigen::Array2d;
  static constexpr Index kBatch = 3;  ///< updates in one sweep

  struct Renewal {
    Index state;
    double kept;
  };
  struct Replacement {
    Index state;
    SparseRow row;
  };
  struct Update {
    SparseRow row;
    VectorXd gain;
    double pull;  ///< the innovation over its variance
    double variance;
  };
  struct Snapshot {
    double time;
    NavVector<double> mean;
    MatrixXd columns;  ///< the covariance's first
  };
  using Step = std::variant<Renewal, Replacement, Update, std::unique_ptr<Transition>, Snapshot>;

  /// adjoint ← Aᵀ·adjoint, where the step took the state's error e to A·e.
  static void goBack(const Step& step, double* adjoint) {
    if (const auto* const transition = std::get_if<std::unique_ptr<Transition>>(&step)) {
      (*transition)->applyTransposed(adjoint);
    } else if (const auto* const renewal = std::get_if<Renewal>(&step)) {
      adjoint[renewal->state] *= renewal->kept;
    } else if (const auto* const replaced = std::get_if<Replacement>(&step)) {
      const double own = std::exchange(adjoint[replaced->state], 0);
      for (const auto& [state, value] : replaced->row.terms) {
        adjoint[state] += own * value;
      }
    } else if (const auto* const used = std::get_if<Update>(&step)) {
      const double taken = used->gain.dot(Eigen::Map<VectorXd>(adjoint, used->gain.size()));
      for (const auto& [state, value] : used->row.terms) {
        adjoint[state] -= taken * value;
      }
    }
  }

  /// information ← Aᵀ·information·A, plus an update's own.
  static void goBack(const Step& step, MatrixXd& information) {
    if (const auto* const renewal = std::get_if<Renewal>(&step)) {
      information.row(renewal->state) *= renewal->kept;
      information.col(renewal->state) *= renewal->kept;
      return;
    }
    for (int side = 0; side < 2; ++side) {
      for (Index column = 0; column < information.cols(); ++column) {
        goBack(step, &information(0, column));
      }
      if (side == 0) {
        information.transposeInPlace();
      }
    }
    if (const auto* const used = std::get_if<Update>(&step)) {
      for (const auto& [row, a] : used->row.terms) {
        for (const auto& [column, b] : used->row.terms) {
          information(row, column) += a * b / used->variance;
        }
      }
    }
  }

  /// Fills in the upper triangle among the first `count` states.
  void mirror(Index count) {
    for (Index column = 1; column < count; ++column) {
      for (Index row = 0; row < column; ++row) {
        covariance_(row, column) = covariance_(column, row);
      }
    }
  }

  Snapshot snapshot() {
    mirror(kNavDof);
    return {now_.time, mean_.head<kNavDof>(), covariance_.leftCols(kNavDof)};
  }

  void step(const TrackPoint& to) {
    const Transition transition(now_, to, track_.gravity(), layout_.frame, x_.log->settings.earth);
    if (remember_) {
      if (now_.time >= nextSnapshot_) {
        steps_.emplace_back(snapshot());
        nextSnapshot_ = now_.time + 0.09;
      }
      steps_.emplace_back(std::make_unique<Transition>(transition));
    }
    transition.advance(mean_);
    // P·Φᵀ changes only the first columns, and Φ then only their first rows.
    mirror(std::max<>(StateLayout::kInertial, layout_.frame + 3));
    for (Index row = 0; row < layout_.size; row += 2) {
      transition.apply<Pair>(&covariance_(row, 0), layout_.size);
    }
    for (Index column = 0; column < kNavDof; ++column) {
      transition.apply<Eigen::Array<double, 1, 1>>(&covariance_(0, column), 1);
    }

    const double span = to.time - now_.time;
    const Eigen::Array2d seen = to.scatter.seen - now_.scatter.seen;
    const Eigen::Array2d unseen = to.scatter.unseen - now_.scatter.unseen;
    const auto add = [&](Index row, Index column, double value) {
      covariance_.block<3, 3>(row, column).diagonal().array() += value;
    };
    const double gained = x_.accel.variance(span, seen[1]) + unseen[1];
    add(StateLayout::kTurn, StateLayout::kTurn, x_.gyro.variance(span, seen[0]) + unseen[0]);
    add(StateLayout::kVelocity, StateLayout::kVelocity, gained);
    add(StateLayout::kVelocity, StateLayout::kPosition, gained * span / 2);
    add(StateLayout::kPosition, StateLayout::kPosition, gained * span * span / 3);
    add(StateLayout::kGyro, StateLayout::kGyro, square(x_.gyro.walk) * span);
    add(StateLayout::kAccel, StateLayout::kAccel, square(x_.accel.walk) * span);
    now_ = to;
  }

  const Unknowns& x_;
  const StateLayout& layout_;
  const Track& track_;
  bool remember_;
  TrackPoint now_;
  VectorXd mean_;
  MatrixXd covariance_;  ///< only its lower triangle is kept
  VectorXd spread_;      ///< P·Hᵀ of the last prediction
  MatrixXd pending_;     ///< U, while P − U·Uᵀ is still to be formed
  Index pendingCount_ = 0;
  double nextSnapshot_ = 0;
  std::deque<Step> steps_;
};

}  // namespace lagnav::batch::detail
