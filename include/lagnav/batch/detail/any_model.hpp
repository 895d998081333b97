// Any model that meets the contract in models/model.hpp, with its readings, behind one interface.
#pragma once

#include <deque>
#include <memory>
#include <optional>
#include <type_traits>
#include <utility>

#include "lagnav/batch/detail/geometry.hpp"
#include "lagnav/models/jacobian_check.hpp"
#include "lagnav/models/mount.hpp"

namespace lagnav::batch::detail {

inline constexpr int kMostRows = 12;  ///< of a residual
using Rows = Eigen::Matrix<double, Eigen::Dynamic, 1, 0, kMostRows, 1>;
using NavJacobian = Eigen::Matrix<double, Eigen::Dynamic, kNavDof, 0, kMostRows, kNavDof>;

/// Immutable, so that copies of a fit can share it. Readings are named by their number.
class AnyModel {
 public:
  using Pointer = std::shared_ptr<const AnyModel>;

  AnyModel() = default;
  AnyModel(const AnyModel&) = delete;
  AnyModel& operator=(const AnyModel&) = delete;
  virtual ~AnyModel() = default;

  [[nodiscard]] virtual Rows residual(const ModelState<>& state, std::size_t reading) const = 0;
  [[nodiscard]] virtual NavJacobian jacobian(const ModelState<>& state,
                                             std::size_t reading) const = 0;
  [[nodiscard]] virtual Pointer adjusted(const VectorXd& change) const = 0;

  /// Empty unless the sensor has a frame of its own among its parameters.
  [[nodiscard]] virtual std::optional<VectorXd> parametersFrom(const ModelState<>& state,
                                                               std::size_t reading) const = 0;

  /// Null unless the model is one. Its six parameters then come first.
  [[nodiscard]] virtual const Mount<>* mount() const = 0;
};

template <class Model>
class ModelOf final : public AnyModel {
 public:
  using Readings = std::deque<typename Model::Value>;

  ModelOf(const Model& given, std::shared_ptr<Readings> values)
      : model(given), readings(std::move(values)) {}

  Model model;
  std::shared_ptr<Readings> readings;

  [[nodiscard]] Rows residual(const ModelState<>& state, std::size_t reading) const override {
    const Vector<double, Model::kSize> own = model.residual(state, (*readings)[reading]);
    Rows result(Model::kSize);
    std::copy_n(own.data(), Model::kSize, result.data());
    return result;
  }

  [[nodiscard]] NavJacobian jacobian(const ModelState<>& state,
                                     std::size_t reading) const override {
    Matrix<double, Model::kSize, kNavDof> own;
    if constexpr (lagnav::detail::kDetected<lagnav::detail::JacobianOf, Model, double>) {
      own = model.jacobian(state, (*readings)[reading]);
    } else {
      own = numericJacobian(model, state, (*readings)[reading]);
    }
    NavJacobian result(Model::kSize, kNavDof);
    std::copy_n(own.data(), own.size(), result.data());
    return result;
  }

  [[nodiscard]] Pointer adjusted([[maybe_unused]] const VectorXd& change) const override {
    Model moved = model;
    if constexpr (kParameters > 0) {
      moved.adjust(Vector<double, kParameters>(change.data()));
    }
    return Pointer(std::unique_ptr<const AnyModel>(new ModelOf(moved, readings)));
  }

  [[nodiscard]] std::optional<VectorXd> parametersFrom(
      [[maybe_unused]] const ModelState<>& state,
      [[maybe_unused]] std::size_t reading) const override {
    if constexpr (lagnav::detail::kDetected<lagnav::detail::ParametersFromOf, Model, double>) {
      return VectorXd(model.parametersFrom(state, (*readings)[reading]));
    } else {
      return std::nullopt;
    }
  }

  [[nodiscard]] const Mount<>* mount() const override {
    if constexpr (std::is_base_of_v<Mount<>, Model>) {
      return &model;
    } else {
      return nullptr;
    }
  }

 private:
  static constexpr int kParameters = lagnav::detail::parameterCount<Model>();
};

}  // namespace lagnav::batch::detail
