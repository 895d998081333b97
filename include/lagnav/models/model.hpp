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
//
//   static constexpr int kParameters;           calibration for the filter to estimate
//   Vector<Scalar, kParameters> parameterSigmas() const;       0 keeps a parameter fixed
//   void adjust(const Vector<Scalar, kParameters>& change);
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
      : NavState<Scalar>{state.attitude, state.velocity, origin + state.position},
        rate(bodyRate),
        precisePosition(origin, state.position) {}

  /// point − position, with no loss of digits far from the origin.
  [[nodiscard]] Vector3<Scalar> displacementTo(const Point<Scalar>& point) const {
    return point - precisePosition;
  }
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

/// True, or a compile error that says what the model lacks.
template <class Model, class Scalar>
constexpr bool meetsContract() {
  static_assert(kDetected<SizeOf, Model>,
                "a lagnav model needs `static constexpr int kSize`, the rows of its residual");
  static_assert(kDetected<ValueOf, Model>,
                "a lagnav model needs `using Value = ...`, the type that its sensor reports");
  static_assert(kDetected<ResidualOf, Model, Scalar>,
                "a lagnav model needs `residual(const ModelState<Scalar>&, const Value&) const`, "
                "with the filter's Scalar");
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
  return true;
}

}  // namespace detail

}  // namespace lagnav
