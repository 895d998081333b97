// The log's model, linearised about a track: the state, its transition and its measurements.
#pragma once

#include <array>
#include <optional>
#include <vector>

#include "replay/engine/fit/track.hpp"

namespace lagnav::replay::fit {

/// Where each part of the state is. The first three are as in Correction. The IMU's errors are
/// absolute, and a device's constants are relative to their present values. Absent parts are at −1.
struct StateLayout {
  static constexpr int kTurn = 0;
  static constexpr int kVelocity = 3;
  static constexpr int kPosition = 6;
  static constexpr int kMoving = 9;
  static constexpr int kGyro = 9;    ///< the bias, then the scale matrix by columns
  static constexpr int kAccel = 21;  ///< likewise
  static constexpr int kInertial = 33;

  struct OfDevice {
    int leverArm = -1, mounting = -1, field = -1, offset = -1, gain = -1, hardIron = -1;
  };

  int size = kInertial;
  int frame = -1;                          ///< a pose track's tilt about x and y, then its scale
  std::size_t frameDevice = 0;             ///< whose
  int jitter = -1;                         ///< of the row being used
  std::vector<OfDevice> devices;           ///< as Plan::devices
  std::vector<std::array<int, 3>> wander;  ///< as Plan::channels

  StateLayout(const Plan& plan, const std::vector<std::size_t>& sensors);

  /// The mean and the sigmas at the track's start.
  [[nodiscard]] std::pair<Eigen::VectorXd, Eigen::VectorXd> prior(const Plan& plan,
                                                                  const Track& track) const;

  /// Moves the devices' constants by an estimate of the state, and notes their sigmas.
  void calibrate(Plan& plan, const Eigen::VectorXd& mean, const Eigen::VectorXd& sigma) const;
};

/// The state's transition between two points of a track that are a moment apart.
class Transition {
 public:
  /// `gravity` is the track's. A pose in a frame of its own has no place on the `earth`.
  Transition(const TrackPoint& from, const TrackPoint& to, const Vec3& gravity, int frame,
             const std::optional<Earth<double>>& earth = std::nullopt);

  /// state ← Φ·state, plus the gyro's slip and the Earth's pull if it is a mean and not a
  /// covariance's column.
  void apply(double* state, bool isMean) const;

  /// adjoint ← Φᵀ·adjoint
  void applyTransposed(double* adjoint) const;

 private:
  double duration_;
  int frame_;
  Mat3 axes_;  ///< the mean attitude
  Mat3 byFrame_;
  Vec3 slip_;
  Vec3 pull_ = Vec3::Zero();      ///< the velocity that a round Earth adds to a flat one's
  Vec3 force_;                    ///< ∫R·f
  Eigen::Vector4d gyro_, accel_;  ///< the duration, then the integral in the IMU's axes
};

/// One channel's part of a row: residual = H·state + noise, for up to three axes.
struct Observation {
  struct Column {
    int state;
    Vec3 values;
  };
  Vec3 misfit;    ///< measured − predicted on the track
  Vec3 residual;  ///< the same, with the track's corrections taken out of the prediction
  std::array<Column, 28> columns;
  std::size_t count = 0;

  void add(int state, const Vec3& values) {
    if (state >= 0) {
      columns.at(count++) = {state, values};
    }
  }
  void addBlock(int state, const Mat3& block) {
    for (int i = 0; i < 3 && state >= 0; ++i) {
      add(state + i, block.col(i));
    }
  }
};

/// The optical flow that a sensor with this mounting sees at a scale of 1, and then 0.
Vec3 flowAt(const TrackPoint& point, const Constants<Quat>& device, double distance,
            bool derotated);

Observation observe(const Plan& plan, const StateLayout& layout, std::size_t channel,
                    const SensorRow& row, const TrackPoint& point);

}  // namespace lagnav::replay::fit
