// A Kalman filter on the linear model, which can go back over its steps to smooth.
#pragma once

#include <variant>
#include <vector>

#include "replay/engine/fit/linear_model.hpp"

namespace lagnav::replay::fit {

class Kalman {
 public:
  /// With `remember`, it keeps what `smoothed` needs.
  Kalman(const Plan& plan, const StateLayout& layout, const Track& track, bool remember);

  [[nodiscard]] const TrackPoint& now() const { return now_; }
  [[nodiscard]] const Eigen::VectorXd& mean() const { return mean_; }
  [[nodiscard]] Eigen::VectorXd sigmas() const {
    return covariance_.diagonal().cwiseAbs().cwiseSqrt();
  }

  void advanceTo(double time);

  /// One state becomes `kept` times itself, plus noise of this variance.
  void renew(int state, double kept, double variance);

  /// Lets the attitude, velocity and position take a step of this variance in what an axis reads.
  void loosen(const Observation& seen, int axis, double variance);

  /// An axis's innovation, and its variance without the noise.
  std::pair<double, double> predict(const Observation& seen, int axis);

  /// Follows `predict`. The variance is the innovation's whole.
  void update(double innovation, double variance);

  /// Follows the updates of one observation, and takes them out of the covariance in one sweep.
  void finishUpdates();

  /// The Bryson–Frazier smoother, about every 0.1 s.
  [[nodiscard]] std::vector<Correction> smoothed() const;

 private:
  struct Renewal {
    int state;
    double kept;
  };
  struct Update {
    Eigen::VectorXd row, gain;
    double pull;  ///< the innovation over its variance
  };
  struct Snapshot {
    double time;
    Eigen::VectorXd mean;
    Eigen::MatrixXd covariance;  ///< its first columns
  };

  void step(const TrackPoint& to);
  [[nodiscard]] Snapshot snapshot() const;

  const Plan& plan_;
  const StateLayout& layout_;
  const Track& track_;
  bool remember_;
  TrackPoint now_;
  Eigen::VectorXd mean_;
  Eigen::MatrixXd covariance_;
  Eigen::VectorXd row_, spread_;  ///< H and P·Hᵀ of the last prediction
  Eigen::MatrixX3d pending_;      ///< U, while P − U·Uᵀ is still to be formed
  int pendingCount_ = 0;
  double nextSnapshot_ = 0;
  std::vector<std::variant<Transition, Renewal, Update, Snapshot>> steps_;
};

}  // namespace lagnav::replay::fit
