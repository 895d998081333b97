// The contract between a measurement model and the filters. A model is a copyable struct:
//
//   static constexpr int kSize;                 rows of the residual
//   using Value = …;                            what the sensor reports
//   Vector<Scalar, kSize> residual(const ModelState<Scalar>&, const Value&) const;
//                                               measured − predicted
// It may add:
//
//   Matrix<Scalar, kSize, kNavDof> jacobian(const ModelState<Scalar>&, const Value&) const;
//                                               ∂residual/∂(ρ, ν, φ); otherwise finite differences
//   bool validate();                            tidies the model's own settings, or refuses them
//   bool validate(Value&) const;                the same for a measurement
//   void splitNoise(Value&, Matrix<Scalar, kSize>& covariance) const;
//                                               leaves the white part of a stated covariance, and
//                                               may note the rest in the value
//   Vector<Scalar, kSize> lagSigmas() const;    how much later than the delay each row may be, s
//   Scalar smoothingTime() const;               the time constant of the sensor's own filter, s
//   Scalar averagingTime() const;               if positive, a reading is a mean over this long, s.
//                                               So is the state's rate, and its noise is counted
//
//   static constexpr int kParameters;           calibration for the filter to estimate
//   Vector<Scalar, kParameters> parameterSigmas() const;       0 keeps a parameter fixed
//   void adjust(const Vector<Scalar, kParameters>& change);
//
// A model with parameters may also add:
//
//   Drift<Scalar> parameterDrift(int parameter) const;         otherwise all are constant
//   static constexpr int kOwnParameters;        how many of the last ones are never shared
//                                               through SensorOptions::sharesCalibrationWith
//   Matrix<Scalar, kSize, kParameters> parameterJacobian(const ModelState<Scalar>&,
//                                                        const Value&) const;
//                                               ∂residual/∂change; otherwise finite differences
//   Vector<Scalar, kParameters> parametersFrom(const ModelState<Scalar>&, const Value&) const;
//                                               the change that makes this reading fit this state,
//                                               for a sensor with a frame of its own
//
// The filter owns interpolation, the delay and timing jitter.
#pragma once

#include <type_traits>
#include <utility>

#include "lagnav/inertial/nav_state.hpp"
#include "lagnav/models/point.hpp"

namespace lagnav {

/// The IMU's motion at the time that a measurement describes.
template <class Scalar = double>
struct ModelState : NavState<Scalar> {
  Vector3<Scalar> rate = Vector3<Scalar>::Zero();  ///< body frame, rad/s, without the bias
  Point<Scalar> precisePosition;                   ///< `position` before rounding

  ModelState() = default;

  /// `state.position` is measured from `origin`.
  explicit ModelState(const NavState<Scalar>& state,
                      const Vector3<Scalar>& bodyRate = Vector3<Scalar>::Zero(),
                      const Vector3<Scalar>& origin = Vector3<Scalar>::Zero())
      : NavState<Scalar>(state), rate(bodyRate), precisePosition(origin, state.position) {
    using namespace detail::eager;
    this->position += origin;
  }

  /// point − position, with no loss of digits far from the origin.
  [[nodiscard]] Vector3<Scalar> displacementTo(const Point<Scalar>& point) const {
    return point - precisePosition;
  }
};

/// How a parameter moves. By default it is constant.
template <class Scalar = double>
struct Drift {
  Scalar walk = 0;  ///< the sigma that a random walk gains in 1 s
  /// s. If positive, the parameter is Gauss–Markov about its nominal value, with its entry of
  /// `parameterSigmas()` as the stationary sigma.
  Scalar correlationTime = 0;
  /// For a parameter that can stand in for an error of attitude: how far it must curve to do so,
  /// per rad². The filter lets it walk by that much for as long as the attitude is uncertain.
  Scalar curvature = 0;
};

namespace detail {

template <class, template <class...> class Expression, class... Arguments>
struct Detect : std::false_type {};
template <template <class...> class Expression, class... Arguments>
struct Detect<std::void_t<Expression<Arguments...>>, Expression, Arguments...> : std::true_type {};
template <template <class...> class Expression, class... Arguments>
inline constexpr bool kDetected = Detect<void, Expression, Arguments...>::value;

template <class Model>
using SizeOf = std::integral_constant<int, Model::kSize>;
template <class Model>
using ValueOf = typename Model::Value;
template <class Model>
using ParameterCountOf = std::integral_constant<int, Model::kParameters>;
template <class Model, class Scalar>
using ResidualOf = decltype(std::declval<const Model&>().residual(
    std::declval<const ModelState<Scalar>&>(), std::declval<const ValueOf<Model>&>()));
template <class Model, class Scalar>
using JacobianOf = decltype(std::declval<const Model&>().jacobian(
    std::declval<const ModelState<Scalar>&>(), std::declval<const ValueOf<Model>&>()));
template <class Model>
using AnyJacobianOf = decltype(&Model::jacobian);
template <class Model>
using SigmasOf = decltype(std::declval<const Model&>().parameterSigmas());
template <class Model, class Scalar>
using AdjustOf =
    decltype(std::declval<Model&>().adjust(std::declval<Vector<Scalar, Model::kParameters>>()));
template <class Model>
using DriftOf = decltype(std::declval<const Model&>().parameterDrift(0));
template <class Model>
using OwnParameterCountOf = std::integral_constant<int, Model::kOwnParameters>;
template <class Member, class Class>
Class* declarerOf(Member Class::*);
/// One that is inherited does not describe a residual that the derived model has replaced.
template <class Model, class Scalar>
using ParameterJacobianOf =
    std::enable_if_t<std::is_same_v<decltype(declarerOf(&Model::parameterJacobian)),
                                    decltype(declarerOf(&Model::residual))>,
                     decltype(std::declval<const Model&>().parameterJacobian(
                         std::declval<const ModelState<Scalar>&>(),
                         std::declval<const ValueOf<Model>&>()))>;
template <class Model, class Scalar>
using SplitNoiseOf = decltype(std::declval<const Model&>().splitNoise(
    std::declval<ValueOf<Model>&>(), std::declval<Matrix<Scalar, Model::kSize>&>()));
template <class Model, class Scalar>
using ParametersFromOf = decltype(std::declval<const Model&>().parametersFrom(
    std::declval<const ModelState<Scalar>&>(), std::declval<const ValueOf<Model>&>()));
template <class Model>
using SmoothingOf = decltype(std::declval<const Model&>().smoothingTime());
template <class Model>
using LagSigmasOf = decltype(std::declval<const Model&>().lagSigmas());
template <class Model>
using AveragingOf = decltype(std::declval<const Model&>().averagingTime());
template <class Model>
using ValidateModelOf = decltype(std::declval<Model&>().validate());
template <class Model>
using ValidateValueOf =
    decltype(std::declval<const Model&>().validate(std::declval<ValueOf<Model>&>()));

template <class Model>
constexpr int parameterCount() {
  if constexpr (kDetected<ParameterCountOf, Model>) {
    return Model::kParameters;
  } else {
    return 0;
  }
}

template <class Model>
constexpr int ownParameterCount() {
  if constexpr (kDetected<OwnParameterCountOf, Model>) {
    return Model::kOwnParameters;
  } else {
    return 0;
  }
}

template <class Scalar, class Model>
Drift<Scalar> driftOf([[maybe_unused]] const Model& model, [[maybe_unused]] int parameter) {
  if constexpr (kDetected<DriftOf, Model>) {
    return model.parameterDrift(parameter);
  } else {
    return {};
  }
}

/// A parameter that walks is estimated even if its first value is known.
template <class Scalar>
Scalar startingSigma(Scalar sigma, const Drift<Scalar>& drift) {
  return isZero(sigma) ? drift.walk : sigma;
}

template <class Model, class Scalar>
void splitNoise([[maybe_unused]] const Model& model, [[maybe_unused]] ValueOf<Model>& value,
                [[maybe_unused]] Matrix<Scalar, Model::kSize>& covariance) {
  if constexpr (kDetected<SplitNoiseOf, Model, Scalar>) {
    model.splitNoise(value, covariance);
  }
}

/// True, or a compile error that says what the model lacks.
template <class Model, class Scalar>
constexpr bool meetsContract() {
  static_assert(kDetected<SizeOf, Model>,
                "a lagnav model needs `static constexpr int kSize`, the rows of its residual");
  static_assert(kDetected<ValueOf, Model>,
                "a lagnav model needs `using Value = ...`, the type that its sensor reports");
  if constexpr (!kDetected<ResidualOf, Model, Scalar>) {
    constexpr bool kIsDouble = kDetected<ResidualOf, Model, double>;
    constexpr bool kIsFloat = kDetected<ResidualOf, Model, float>;
    static_assert(!kIsDouble,
                  "this lagnav model is in double, but the filter is in float: write "
                  "Position<float> and the like, since Position<> means double");
    static_assert(!kIsFloat, "this lagnav model is in float, but the filter is in double");
    static_assert(kIsDouble || kIsFloat,
                  "a lagnav model needs `residual(const ModelState<Scalar>&, const Value&) const`");
  }
  if constexpr (kDetected<SizeOf, Model> && kDetected<ResidualOf, Model, Scalar>) {
    static_assert(std::is_same_v<ResidualOf<Model, Scalar>, Vector<Scalar, Model::kSize>>,
                  "a lagnav model's residual must return Vector<Scalar, kSize>");
    if constexpr (kDetected<JacobianOf, Model, Scalar>) {
      static_assert(
          std::is_same_v<JacobianOf<Model, Scalar>, Matrix<Scalar, Model::kSize, kNavDof>>,
          "a lagnav model's jacobian must return Matrix<Scalar, kSize, kNavDof>");
    } else {
      static_assert(!kDetected<AnyJacobianOf, Model>,
                    "a lagnav model's jacobian must be const and take what its residual takes");
    }
  }
  if constexpr (parameterCount<Model>() > 0) {
    static_assert(kDetected<SigmasOf, Model> && kDetected<AdjustOf, Model, Scalar>,
                  "a lagnav model with kParameters needs `parameterSigmas() const` and "
                  "`adjust(const Vector<Scalar, kParameters>&)`");
  }
  static_assert(
      ownParameterCount<Model>() >= 0 && ownParameterCount<Model>() <= parameterCount<Model>(),
      "a lagnav model's kOwnParameters must be 0 to kParameters");
  return true;
}

}  // namespace detail

}  // namespace lagnav
