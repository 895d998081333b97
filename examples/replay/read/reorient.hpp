// Applies the options that swap or negate axes.
#pragma once

#include "replay/axes.hpp"
#include "replay/read/restream.hpp"
#include "replay/request.hpp"

namespace lagnav::replay {

inline void reorient(Stream<ImuRow>& imu, const Request& request) {
  if (request.gyroAxes || request.accelAxes) {
    imu = changed(imu, [&](ImuRow& row) {
      row.gyro = request.gyroAxes.value_or(Mat3::Identity()) * row.gyro;
      row.accel = request.accelAxes.value_or(Mat3::Identity()) * row.accel;
    });
  }
}

inline void reorient(Stream<SensorRow>& sensor, const SensorRequest& request) {
  const PerQuantity<std::optional<Mat3>>& axes = request.axes;
  if (!axes[Quantity::Position] && !axes[Quantity::Velocity] && !axes[Quantity::Orientation] &&
      !request.inverseOrientation) {
    return;
  }
  sensor = changed(sensor, [&](SensorRow& row) {
    for (const auto& [quantity, value] : {std::pair(Quantity::Position, &row.position),
                                          std::pair(Quantity::Velocity, &row.velocity)}) {
      if (*value && axes[quantity]) {
        *value = Vec3(*axes[quantity] * **value);
        // Sigmas from the command line are already about the run's axes.
        if (std::optional<Vec3>& sigma = row.sigma[quantity];
            sigma && !request.settings.sigma[quantity]) {
          sigma = Vec3(axes[quantity]->cwiseAbs() * *sigma);
        }
      }
    }
    if (row.orientation) {
      row.orientation =
          Quat(axes[Quantity::Orientation].value_or(Mat3::Identity())) *
          (request.inverseOrientation ? row.orientation->conjugate() : *row.orientation);
    }
  });
}

}  // namespace lagnav::replay
