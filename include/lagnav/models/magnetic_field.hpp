// A magnetometer, with the field that the vehicle itself adds.
#pragma once

#include <cmath>

#include "lagnav/models/mount.hpp"

namespace lagnav {

/// The field in the sensor's axes, in any one unit: the world's, plus the hard iron. Its parameters
/// are the mount's, then the hard iron, then the world's field.
template <class Scalar = double>
struct MagneticField : Mount<Scalar> {
  static constexpr int kSize = 3;
  static constexpr int kOwnParameters = 6;
  static constexpr int kParameters = Mount<Scalar>::kParameters + kOwnParameters;
  using Value = Vector3<Scalar>;

  Vector3<Scalar> field = Vector3<Scalar>::Zero();     ///< world frame
  Vector3<Scalar> hardIron = Vector3<Scalar>::Zero();  ///< sensor's axes
  Scalar hardIronSigma = 0;                            ///< if positive, it is estimated
  Scalar fieldSigma = 0;  ///< likewise; the heading is then known no better than the field
  Drift<Scalar> hardIronDrift{};
  Drift<Scalar> fieldDrift{};

  MagneticField() = default;
  /// The hard iron is taken to be within about a fifth of the field's strength.
  explicit MagneticField(const Vector3<Scalar>& inWorld)
      : field(inWorld), hardIronSigma(inWorld.norm() / 5) {}

  bool validate() {
    return Mount<Scalar>::validate() && detail::isFinite(field) && detail::isFinite(hardIron) &&
           field.squaredNorm() > 0;
  }

  [[nodiscard]] Vector<Scalar, kParameters> parameterSigmas() const {
    const Scalar iron = detail::startingSigma(hardIronSigma, hardIronDrift);
    const Scalar world = detail::startingSigma(fieldSigma, fieldDrift);
    return this->mountSigmasThen(
        detail::joined(Vector3<Scalar>(iron, iron, iron), Vector3<Scalar>(world, world, world)));
  }
  [[nodiscard]] Drift<Scalar> parameterDrift(int parameter) const {
    const int own = parameter - Mount<Scalar>::kParameters;
    Drift<Scalar> drift = own < 0 ? Drift<Scalar>{} : own < 3 ? hardIronDrift : fieldDrift;
    // Until the vehicle turns, every heading fits, with a hard iron or a field on a circle.
    drift.curvature = own < 0 ? 0 : std::sqrt(field.x() * field.x() + field.y() * field.y());
    return drift;
  }
  void adjust(const Vector<Scalar, kParameters>& change) {
    const Vector<Scalar, kOwnParameters> own = this->adjustMount(change);
    hardIron += detail::part(own, 0);
    field += detail::part(own, 3);
  }

  [[nodiscard]] Vector3<Scalar> residual(const ModelState<Scalar>& state,
                                         const Value& reading) const {
    return reading - hardIron - inSensor(state);
  }

  [[nodiscard]] Matrix<Scalar, kSize, kNavDof> jacobian(const ModelState<Scalar>& state,
                                                        const Value& /*reading*/) const {
    auto result = detail::zeros<Matrix<Scalar, kSize, kNavDof>>();
    detail::setBlock(
        result, 0, block::kRotation,
        detail::times(so3::wedge<Scalar>(-inSensor(state)), detail::transposed(this->rotation)));
    return result;
  }

  [[nodiscard]] Matrix<Scalar, kSize, kParameters> parameterJacobian(
      const ModelState<Scalar>& state, const Value& /*reading*/) const {
    constexpr int kOwn = Mount<Scalar>::kParameters;
    auto result = detail::zeros<Matrix<Scalar, kSize, kParameters>>();
    detail::setBlock(result, 0, 3, so3::wedge<Scalar>(-inSensor(state)));
    detail::setBlock<Scalar>(result, 0, kOwn, -Matrix3<Scalar>::Identity());
    detail::setBlock<Scalar>(result, 0, kOwn + 3,
                             -detail::transposed(detail::times(state.attitude, this->rotation)));
    return result;
  }

 private:
  [[nodiscard]] Vector3<Scalar> inSensor(const ModelState<Scalar>& state) const {
    return detail::transposeTimes(this->rotation, detail::transposeTimes(state.attitude, field));
  }
};

}  // namespace lagnav
