// A model's residual and its derivatives, from whatever parts of the contract the model has.
#pragma once

#include "lagnav/models/jacobian_check.hpp"

namespace lagnav::detail {

/// One row for each of the model's rows.
template <class Scalar, int MaxSize, int MaxParameters>
struct Evaluation {
  static constexpr int kByState = 0;
  static constexpr int kByRate = kNavDof;
  static constexpr int kByTime = kByRate + 3;
  static constexpr int kResidual = kByTime + 1;
  static constexpr int kByParameter = kResidual + 1;

  Eigen::Matrix<Scalar, MaxSize, kByParameter + MaxParameters, Eigen::RowMajor> rows;

  /// Writes the residual, and its derivatives by the state and the rate of turn.
  template <class Model>
  void evaluate(const Model& model, const ModelState<Scalar>& state,
                const typename Model::Value& value) {
    constexpr int kSize = Model::kSize;
    const Vector<Scalar, kSize> residual = model.residual(state, value);
    setColumn<kSize>(kResidual, residual.data());
    const Matrix<Scalar, kSize, kNavDof> jacobian = [&] {
      if constexpr (kDetected<JacobianOf, Model, Scalar>) {
        return model.jacobian(state, value);
      } else {
        return numericJacobian(model, state, value);
      }
    }();
    for (int j = 0; j < kNavDof; ++j) {
      setColumn<kSize>(kByState + j, &jacobian(0, j));
    }

    // Most models ignore the rate, and one nudge in an odd direction shows that.
    const auto changeBy = [&](const Vector3<Scalar>& nudge) -> Vector<Scalar, kSize> {
      ModelState<Scalar> nudged = state;
      nudged.rate += kStep * nudge;
      return (model.residual(nudged, value) - residual) / kStep;
    };
    if (changeBy({Scalar(0.37), Scalar(-0.59), Scalar(0.83)}).squaredNorm() > 0) {
      for (int axis = 0; axis < 3; ++axis) {
        Vector3<Scalar> unit = Vector3<Scalar>::Zero();
        unit[axis] = 1;
        setColumn<kSize>(kByRate + axis, changeBy(unit).data());
      }
    }
  }

  /// Writes the derivatives by those parameters whose `places` are not negative, and returns the
  /// model with `change` applied.
  template <class Model, class Places>
  Model differentiate(const Model& nominal, const Vector<Scalar, Model::kParameters>& change,
                      const Places& places, const ModelState<Scalar>& state,
                      const typename Model::Value& value) {
    const auto adjustedBy = [&](int parameter, Scalar step) {
      Vector<Scalar, Model::kParameters> trial = change;
      trial[parameter] += step;
      Model adjusted = nominal;
      adjusted.adjust(trial);
      return adjusted;
    };
    Model adjusted = adjustedBy(0, 0);
    if constexpr (kDetected<ParameterJacobianOf, Model, Scalar>) {
      const Matrix<Scalar, Model::kSize, Model::kParameters> slopes =
          adjusted.parameterJacobian(state, value);
      for (int i = 0; i < Model::kParameters; ++i) {
        if (places[i] >= 0) {
          setColumn<Model::kSize>(kByParameter + i, &slopes(0, i));
        }
      }
    } else {
      for (int i = 0; i < Model::kParameters; ++i) {
        if (places[i] >= 0) {
          const Vector<Scalar, Model::kSize> slope =
              (adjustedBy(i, kStep).residual(state, value) -
               adjustedBy(i, -kStep).residual(state, value)) /
              (2 * kStep);
          setColumn<Model::kSize>(kByParameter + i, slope.data());
        }
      }
    }
    return adjusted;
  }

 private:
  static constexpr Scalar kStep = kDifferenceStep<Scalar>;

  template <int Size>
  void setColumn(int j, const Scalar* entries) {
    for (int i = 0; i < Size; ++i) {
      rows(i, j) = entries[i];
    }
  }
};

}  // namespace lagnav::detail
