// What a calibration does to the readings on their way into a filter.
#pragma once

#include <algorithm>

#include "lagnav/filter/estimate.hpp"
#include "lagnav/lie/so3.hpp"

namespace lagnav {

/// Takes an IMU's known errors out of its samples. By default it changes nothing.
template <class Scalar = double>
struct ImuCorrection {
  /// The truth is the matrix times the reading, less the bias.
  Matrix3<Scalar> gyroMatrix = Matrix3<Scalar>::Identity();
  Matrix3<Scalar> accelMatrix = Matrix3<Scalar>::Identity();
  ImuBias<Scalar> bias;
  Scalar gyroLag = 0;  ///< behind the accelerometer, s

  [[nodiscard]] ImuSample<Scalar> applied(ImuSample<Scalar> sample) const {
    using namespace detail::eager;
    sample.gyro = detail::times(gyroMatrix, sample.gyro) - bias.gyro;
    sample.accel = detail::times(accelMatrix, sample.accel) - bias.accel;
    sample.accel += gyroLag * so3::cross(sample.gyro, sample.accel);
    return sample;
  }
};

/// `stamp` less `clockOffset`. One that would overflow stays out of any filter's range.
constexpr Stamp onFiltersClock(Stamp stamp, Duration clockOffset) {
  return std::clamp(stamp, (Stamp::min)() / 4 * 3, (Stamp::max)() / 4 * 3) - clockOffset;
}

/// A filter's sensor, with its clock and its noise. Sigmas are for each row of the model's
/// residual, and in that row's unit.
template <class Scalar, class Model>
struct SensorInput : Sensor<Model> {
  using Sigmas = Vector<Scalar, Model::kSize>;

  Duration clockOffset{};               ///< taken off each stamp; the delay is what remains
  Sigmas sigma = Sigmas::Ones();        ///< of a reading that states none
  Sigmas statedScale = Sigmas::Ones();  ///< times a sigma that is stated; 0 ignores that

  /// A stated sigma that is not positive counts as none.
  [[nodiscard]] Matrix<Scalar, Model::kSize> covariance(const Sigmas& stated) const {
    auto result = detail::zeros<Matrix<Scalar, Model::kSize>>();
    for (int i = 0; i < Model::kSize; ++i) {
      const Scalar used =
          stated[i] > 0 && statedScale[i] > 0 ? statedScale[i] * stated[i] : sigma[i];
      result(i, i) = used * used;
    }
    return result;
  }

  template <class AnyFilter>
  Status add(AnyFilter& filter, Stamp stamp, const typename Model::Value& value,
             const Sigmas& stated = Sigmas::Zero()) const {
    return filter.addMeasurement(*this, onFiltersClock(stamp, clockOffset), value,
                                 covariance(stated));
  }
};

}  // namespace lagnav
