// A GNSS receiver's position and velocity, whose errors are mostly not white: they wander.
//
// Give the filter the covariance that the receiver states, which is that of its whole error. Each
// model splits it. The white part weighs the measurement. The rest is σ·u on each axis, where u is
// a Gauss–Markov parameter with unit sigma, so the wander grows and shrinks with what is stated.
#pragma once

#include <algorithm>
#include <cmath>

#include "lagnav/models/position.hpp"
#include "lagnav/models/velocity.hpp"

namespace lagnav {

/// How a stated variance divides. The white part is whiteSigma² + whiteShare·stated, or all of it
/// if that is less.
template <class Scalar = double>
struct GnssNoise {
  Scalar correlationTime = 0;  ///< of the wander, s; 0 makes all of the error white
  Scalar whiteSigma = 0;       ///< m, or m/s
  Scalar whiteShare = 0;       ///< 0 to 1

  /// A receiver smooths its vertical more than the rest, which makes it later by about this much,
  /// in s. That counts as noise whenever the vertical changes.
  Scalar verticalLag = 0;

  Scalar verticalWhite = 1;  ///< the vertical's white part is this many times the above

  /// The time constant of its own smoothing on every axis, s. The delay covers the lag that this
  /// makes. The rest counts as noise in violent motion.
  Scalar smoothingTime = 0;

  [[nodiscard]] bool wanders() const { return correlationTime > 0; }

  [[nodiscard]] bool isValid() const {
    return std::isfinite(correlationTime + whiteSigma + verticalLag + verticalWhite +
                         smoothingTime) &&
           correlationTime >= 0 && verticalLag >= 0 && verticalWhite > 0 && smoothingTime >= 0 &&
           whiteSigma >= 0 && whiteShare >= 0 && whiteShare <= 1 &&
           (!wanders() || whiteSigma + whiteShare > 0);
  }

  /// Leaves the white part in `covariance`, and returns the sigmas of the rest.
  Vector3<Scalar> split(Matrix3<Scalar>& covariance) const {
    Vector3<Scalar> lasting(0, 0, 0);
    for (int axis = 0; axis < 3; ++axis) {
      const Scalar stated = covariance(axis, axis);
      const Scalar white =
          (whiteSigma * whiteSigma + whiteShare * stated) * (axis == 2 ? verticalWhite : 1);
      if (wanders() && white < stated) {
        lasting[axis] = std::sqrt(stated - white);
        const Scalar kept = std::sqrt(white / stated);
        for (int other = 0; other < 3; ++other) {
          covariance(axis, other) *= kept;
          covariance(other, axis) *= kept;
        }
      }
    }
    return lasting;
  }
};

namespace detail {

/// `Plain` with a wandering error. Its parameters are the mount's, then u.
template <class Scalar, class Plain>
struct Wandering : Plain {
  static constexpr int kOwnParameters = 3;
  static constexpr int kParameters = Plain::kParameters + kOwnParameters;

  /// Converts from whatever the plain model's value does.
  struct Value {
    typename Plain::Value reading;
    Vector3<Scalar> wanderSigmas = Vector3<Scalar>::Zero();  ///< filled in by splitNoise()

    Value() = default;
    template <class Given,
              class = std::enable_if_t<std::is_convertible_v<const Given&, typename Plain::Value>>>
    Value(const Given& given) : reading(given) {}
  };

  GnssNoise<Scalar> noise;
  Vector3<Scalar> wander = Vector3<Scalar>::Zero();  ///< u, in world axes

  bool validate() { return Plain::validate() && noise.isValid() && isFinite(wander); }

  void splitNoise(Value& value, Matrix3<Scalar>& covariance) const {
    value.wanderSigmas = masked(this->axes, noise.split(covariance));
    isolateUnmeasured(this->axes, covariance);
  }

  [[nodiscard]] Vector3<Scalar> lagSigmas() const { return {0, 0, noise.verticalLag}; }
  [[nodiscard]] Scalar smoothingTime() const { return noise.smoothingTime; }

  [[nodiscard]] Vector<Scalar, kParameters> parameterSigmas() const {
    const Scalar unit = noise.wanders() ? 1 : 0;
    return this->mountSigmasThen(masked(this->axes, Vector3<Scalar>(unit, unit, unit)));
  }

  [[nodiscard]] Drift<Scalar> parameterDrift(int parameter) const {
    return {0, parameter < Plain::kParameters ? 0 : noise.correlationTime};
  }

  void adjust(const Vector<Scalar, kParameters>& change) { wander += this->adjustMount(change); }

  [[nodiscard]] Vector3<Scalar> residual(const ModelState<Scalar>& state,
                                         const Value& value) const {
    const Vector3<Scalar>& sigmas = value.wanderSigmas;
    return Plain::residual(state, value.reading) - Vector3<Scalar>(sigmas.x() * wander.x(),
                                                                   sigmas.y() * wander.y(),
                                                                   sigmas.z() * wander.z());
  }

  [[nodiscard]] Matrix<Scalar, 3, kNavDof> jacobian(const ModelState<Scalar>& state,
                                                    const Value& value) const {
    return Plain::jacobian(state, value.reading);
  }

  [[nodiscard]] Matrix<Scalar, 3, kParameters> parameterJacobian(const ModelState<Scalar>& state,
                                                                 const Value& value) const {
    auto result = zeros<Matrix<Scalar, 3, kParameters>>();
    setBlock(result, 0, 0, this->byLeverArm(state));
    for (int axis = 0; axis < 3; ++axis) {
      result(axis, Plain::kParameters + axis) = -value.wanderSigmas[axis];
    }
    return result;
  }
};

}  // namespace detail

/// `Position`, with the noise of an ordinary receiver: a minute's wander under 3 cm of white noise.
template <class Scalar = double>
struct GnssPosition : detail::Wandering<Scalar, Position<Scalar>> {
  GnssPosition() { this->noise = {60, Scalar(0.03), 0}; }
  explicit GnssPosition(const Vector3<Scalar>& antennaInBody) : GnssPosition() {
    this->leverArm = antennaInBody;
  }
};

/// `Velocity`, with the noise of an ordinary receiver: 72 % of the variance lasts a second.
template <class Scalar = double>
struct GnssVelocity : detail::Wandering<Scalar, Velocity<Scalar>> {
  GnssVelocity() { this->noise = {1, 0, Scalar(0.28)}; }
  explicit GnssVelocity(const Vector3<Scalar>& antennaInBody) : GnssVelocity() {
    this->leverArm = antennaInBody;
  }
};

}  // namespace lagnav
