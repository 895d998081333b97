// A whole log as it was given, and what each sensor's model turns out to read.
#pragma once

#include <array>
#include <deque>
#include <map>
#include <vector>

#include "lagnav/batch/detail/any_model.hpp"
#include "lagnav/batch/settings.hpp"

namespace lagnav::batch::detail {

/// Float keeps seven digits, which is more than any IMU has.
struct Sample {
  Stamp stamp{};
  Eigen::Vector3f gyro;
  Eigen::Vector3f accel;
  Clipping clipped;
};

/// A part of the state that three rows of a residual may read as it is. Such rows need no track to
/// be understood, so the search for the clocks and the frame starts from them.
enum class Part { Position, Velocity, Attitude };
inline constexpr std::array kParts{Part::Position, Part::Velocity, Part::Attitude};

struct SensorLog {
  SensorOptions options;
  std::size_t timing = 0;       ///< index in Log::timings
  std::size_t clock = 0;        ///< the first sensor that has the same one
  std::size_t device = 0;       ///< the first sensor that has the same calibration
  Index size = 0;               ///< rows of the residual
  Index sharedParameters = 0;   ///< how many of the first ones are the device's
  AnyModel::Pointer model;      ///< as given
  VectorXd parameterSigmas;     ///< as given
  std::vector<Drift<>> drifts;  ///< of each parameter
  double averaging = 0;         ///< the model's `averagingTime`
  Rows lagSigmas;               ///< likewise; empty if it has none

  std::deque<Stamp> stamps;
  std::deque<float> sigmas;  ///< `size` for each reading; zeros where none were given
  /// For a covariance that is not diagonal: the matrix that makes the rows independent.
  std::map<std::size_t, MatrixXd> decorrelations;

  // These come from `survey`.
  double period = 1;           ///< the median time between readings, s
  std::vector<bool> measured;  ///< for each row; a model may leave some at zero
  std::array<std::optional<Index>, kParts.size()> firstRows;
  bool locates = false;      ///< it depends on where the vehicle is over the ground
  bool readsHeight = false;  ///< it depends on the height, and not on the rest of the position
  bool onlyTurns = false;    ///< it depends on the attitude alone

  [[nodiscard]] std::optional<Index> firstRow(Part part) const {
    return firstRows.at(static_cast<std::size_t>(part));
  }
  [[nodiscard]] bool reads(Part part) const { return firstRow(part).has_value(); }
  [[nodiscard]] bool isDirect() const {
    return reads(Part::Position) || reads(Part::Velocity) || reads(Part::Attitude);
  }
  [[nodiscard]] bool measures(Index row) const { return measured[static_cast<std::size_t>(row)]; }

  [[nodiscard]] std::optional<Part> partOf(Index row) const {
    for (const Part part : kParts) {
      if (reads(part) && row >= *firstRow(part) && row < *firstRow(part) + 3) {
        return part;
      }
    }
    return std::nullopt;
  }

  /// Whether the row is the z of a position or a velocity.
  [[nodiscard]] bool isVertical(Index row) const {
    const std::optional<Part> part = partOf(row);
    return part && part != Part::Attitude && row == *firstRow(*part) + 2;
  }

  /// 0 if none was given.
  [[nodiscard]] double sigmaOf(std::size_t reading, Index row) const {
    return static_cast<double>(
        sigmas[reading * static_cast<std::size_t>(size) + static_cast<std::size_t>(row)]);
  }

  /// Learns what the model reads from its Jacobian at two unrelated states.
  void survey();
};

template <class Items, class StampOf>
double medianStep(const Items& items, const StampOf& stampOf) {
  constexpr std::size_t kEnough = 4096;
  std::vector<double> steps;
  for (std::size_t i = 1; i < items.size(); i += 1 + items.size() / kEnough) {
    steps.push_back(toSeconds(stampOf(items[i]) - stampOf(items[i - 1])));
  }
  return steps.empty() ? 1 : quantileOf(steps, 0.5);
}

inline void SensorLog::survey() {
  constexpr double kNothing = 1e-6;
  period = medianStep(stamps, [](Stamp stamp) { return stamp; });
  measured.assign(static_cast<std::size_t>(size), false);
  firstRows = {};
  if (stamps.empty()) {
    return;
  }
  const std::array<ModelState<>, 2> states{
      ModelState<>({so3::exp(Vec3(0.3, -0.5, 0.7)), {1.1, -2.3, 0.7}, {3.1, 4.3, -5.9}}),
      ModelState<>({so3::exp(Vec3(-0.9, 0.2, 0.4)), {-3.7, 0.9, 1.9}, {-7.3, 1.7, 2.9}})};
  // Of each row: how far it depends on the position and the velocity, and how far from the way of
  // a direct reading.
  Eigen::ArrayXXd depends = Eigen::ArrayXXd::Zero(size, 2);
  std::vector<Eigen::Array<double, 3, 2>> strays(measured.size(),
                                                 Eigen::Array<double, 3, 2>::Zero());
  locates = false;
  for (const ModelState<>& state : states) {
    const NavJacobian jacobian = model->jacobian(state, 0);
    for (Index row = 0; row < size; ++row) {
      const auto at = static_cast<std::size_t>(row);
      measured[at] = measured[at] || !jacobian.row(row).isZero(kNothing);
      for (const Index part : {0, 1}) {
        const Vec3 along = -state.attitude * Vec3(jacobian.block<1, 3>(row, 3 * part));
        depends(row, part) += along.norm();
        locates = locates || (part == 0 && along.head<2>().norm() > 1e3 * kNothing);
        for (Index axis = 0; axis < 3; ++axis) {
          strays[at](axis, part) += (along - Vec3::Unit(axis)).norm();
        }
      }
    }
  }
  readsHeight = !locates && depends.col(0).maxCoeff() > kNothing;
  onlyTurns = (depends < kNothing).all();
  for (Index row = 0; row + 3 <= size && !model->parametersFrom(states[0], 0); row += 3) {
    for (const Index part : {0, 1}) {
      const auto plain = [&](Index axis) {
        return strays[static_cast<std::size_t>(row + axis)](axis, part) < kNothing &&
               depends(row + axis, 1 - part) < kNothing;
      };
      if (plain(0) && plain(1) && (plain(2) || !measures(row + 2))) {
        firstRows.at(static_cast<std::size_t>(part)) = row;
      }
    }
    const Mat3 byTurn = model->jacobian(states[0], 0).block<3, 3>(row, block::kRotation);
    if ((depends.middleRows(row, 3) < kNothing).all() && std::abs(byTurn.determinant()) > 0.5 &&
        byTurn.norm() < 3) {
      firstRows.at(static_cast<std::size_t>(Part::Attitude)) = row;
    }
  }
}

struct Log {
  Settings settings;
  std::deque<Sample> imu;
  double imuPeriod = 0;  ///< s
  std::vector<SensorLog> sensors;
  std::vector<Timing> timings;

  [[nodiscard]] Vec3 gravity() const { return gravityIn(settings.frame, settings.gravity); }

  void inParallel(std::size_t count, const std::function<void(std::size_t)>& job) const {
    if (settings.inParallel) {
      return settings.inParallel(count, job);
    }
    for (std::size_t i = 0; i < count; ++i) {
      job(i);
    }
  }
};

}  // namespace lagnav::batch::detail
