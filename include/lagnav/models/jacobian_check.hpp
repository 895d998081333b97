// A model's Jacobian by central differences: the filters' fallback, and a check on an analytic one.
#pragma once

#include <type_traits>

#include "lagnav/models/model.hpp"

namespace lagnav {

namespace detail {

/// Near the cube root of the scalar's epsilon, where rounding and truncation errors meet.
template <class Scalar>
inline constexpr Scalar kDifferenceStep = std::is_same_v<Scalar, float> ? Scalar(0x1p-7)
                                                                        : Scalar(0x1p-16);

}  // namespace detail

/// ∂residual/∂(ρ, ν, φ).
template <class Model, class Scalar>
Matrix<Scalar, Model::kSize, kNavDof> numericJacobian(const Model& model,
                                                      const ModelState<Scalar>& state,
                                                      const typename Model::Value& value) {
  static_assert(detail::meetsContract<Model, Scalar>());
  constexpr Scalar kStep = detail::kDifferenceStep<Scalar>;
  const NavState<Scalar> local{state.attitude, state.velocity, state.precisePosition.fine};
  const auto residualAt = [&](int coordinate, Scalar step) {
    const NavState<Scalar> moved =
        perturbed<Scalar>(local, step * NavVector<Scalar>::Unit(coordinate));
    return model.residual(ModelState<Scalar>(moved, state.rate, state.precisePosition.coarse),
                          value);
  };
  Matrix<Scalar, Model::kSize, kNavDof> jacobian;
  for (int i = 0; i < kNavDof; ++i) {
    jacobian.col(i) = (residualAt(i, kStep) - residualAt(i, -kStep)) / (2 * kStep);
  }
  return jacobian;
}

/// The largest difference between an entry of the model's own Jacobian and of `numericJacobian`.
/// A right one leaves about 1e-8 in double and 1e-3 in float, for states of order one.
template <class Model, class Scalar>
Scalar jacobianError(const Model& model, const ModelState<Scalar>& state,
                     const typename Model::Value& value) {
  return (model.jacobian(state, value) - numericJacobian(model, state, value))
      .cwiseAbs()
      .template maxCoeff<Eigen::PropagateNaN>();
}

/// The same for the model's own `parameterJacobian`, against central differences through `adjust`.
template <class Model, class Scalar>
Scalar parameterJacobianError(const Model& model, const ModelState<Scalar>& state,
                              const typename Model::Value& value) {
  constexpr Scalar kStep = detail::kDifferenceStep<Scalar>;
  const auto residualAt = [&](int parameter, Scalar step) {
    Model adjusted = model;
    adjusted.adjust(step * Vector<Scalar, Model::kParameters>::Unit(parameter));
    return adjusted.residual(state, value);
  };
  Matrix<Scalar, Model::kSize, Model::kParameters> error = model.parameterJacobian(state, value);
  for (int i = 0; i < Model::kParameters; ++i) {
    error.col(i) -= (residualAt(i, kStep) - residualAt(i, -kStep)) / (2 * kStep);
  }
  return error.cwiseAbs().template maxCoeff<Eigen::PropagateNaN>();
}

}  // namespace lagnav
