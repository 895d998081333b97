// Whether a manoeuvre reveals the delay: section V of the paper.
//
// The unknowns are the navigation state Nₖ at a reference time, the delay and the two biases. The
// IMU is taken as exact and nothing is known beforehand; analysis/bound.hpp counts both. All times
// are on the manoeuvre's clock, and a measurement's time is its true one, its stamp less the delay.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <stdexcept>
#include <utility>
#include <vector>

#include "lagnav/analysis/plan.hpp"
#include "lagnav/lie/sgal3.hpp"

namespace lagnav {

using StackedJacobian = Eigen::Matrix<double, Eigen::Dynamic, coordinate::kCount>;

namespace detail {

inline SGal3<double> groupElementOf(const NavState<double>& state) {
  return {state.attitude, state.velocity, state.position, 0};
}

/// Φ = N(from)⁻¹·U(to − from)⁻¹·N(to): what a perfect IMU integrates to.
inline SGal3<double> bodyMotion(const Manoeuvre& manoeuvre, double from, double to) {
  return groupElementOf(manoeuvre.at(from).state).inverse() *
         SGal3<double>::freeFall(manoeuvre.gravity(), from - to) *
         groupElementOf(manoeuvre.at(to).state);
}

/// N⁻¹·Ṅ, as a right perturbation per second.
inline Vector<double, kNavDof> stateRate(const Kinematics& motion) {
  Vector<double, kNavDof> rate;
  rate << motion.state.attitude.transpose() * motion.state.velocity,
      motion.state.attitude.transpose() * motion.acceleration, motion.rate;
  return rate;
}

/// Builds measurement Jacobians, carrying ∫ Ad Φₖ(s) ds along from each time to the next.
class JacobianWalk {
 public:
  JacobianWalk(const Manoeuvre& manoeuvre, double referenceTime)
      : manoeuvre_(manoeuvre), referenceTime_(referenceTime), time_(referenceTime) {}

  /// δζ(t) = Ad Φₖ(t)⁻¹·(δζₖ − ∫ Ad Φₖ(s) ds·(0, δb_a, δb_ω)) − N⁻¹·Ṅ·δτ.
  MeasurementJacobian at(double time) {
    integrateTo(time);
    const NavMap<double> byState =
        bodyMotion(manoeuvre_, referenceTime_, time).inverse().navAdjoint();
    const Matrix<double, kNavDof> byInput = -(byState * integral_).matrix();
    MeasurementJacobian jacobian;
    jacobian.leftCols<kNavDof>() = byState.matrix();
    jacobian.col(coordinate::kDelay) = -stateRate(manoeuvre_.at(time));
    jacobian.middleCols<3>(coordinate::kGyroBias) = byInput.middleCols<3>(block::kRotation);
    jacobian.middleCols<3>(coordinate::kAccelBias) = byInput.middleCols<3>(block::kVelocity);
    return jacobian;
  }

 private:
  /// Three-point Gauss–Legendre steps, whose error stays below the rank's tolerance.
  void integrateTo(double time) {
    constexpr double kLongestStep = 0.01;
    constexpr double kNode = 0.3872983346207417;  // √0.15
    constexpr std::array<std::pair<double, double>, 3> kRule{
        {{0.5 - kNode, 5.0 / 18}, {0.5, 8.0 / 18}, {0.5 + kNode, 5.0 / 18}}};
    requireNonNegative(std::abs(time - time_), "the span of the measurement times");
    const long steps = std::lround(std::ceil(std::abs(time - time_) / kLongestStep));
    for (long i = 0; i < steps; ++i) {
      const double dt = (time - time_) / static_cast<double>(steps);
      for (const auto& [node, weight] : kRule) {
        const double s = time_ + (static_cast<double>(i) + node) * dt;
        integral_ =
            integral_ + weight * dt * bodyMotion(manoeuvre_, referenceTime_, s).navAdjoint();
      }
    }
    time_ = time;
  }

  const Manoeuvre& manoeuvre_;
  double referenceTime_;
  double time_;
  NavMap<double> integral_ = NavMap<double>::zero();
};

}  // namespace detail

/// Mₖ(Δτ): the reference state that, with the same IMU readings and a delay longer by
/// `delayChange`, gives the same measurement at `measurementTime`.
inline NavState<double> symmetryMap(const Manoeuvre& manoeuvre, double referenceTime,
                                    double measurementTime, double delayChange) {
  const SGal3<double> shifted =
      SGal3<double>::freeFall(manoeuvre.gravity(), delayChange) *
      detail::groupElementOf(manoeuvre.at(referenceTime).state) *
      detail::bodyMotion(manoeuvre, referenceTime, measurementTime) *
      detail::bodyMotion(manoeuvre, referenceTime, measurementTime - delayChange).inverse();
  return {shifted.rotation(), shifted.velocity(), shifted.position()};
}

/// μ = Nₖ⁻¹·Γ·Nₖ + Φₖ·Ω·Φₖ⁻¹, the slope of that map: the measurement cannot see δζₖ = μ·δτ.
inline Vector<double, kNavDof> nullDirection(const Manoeuvre& manoeuvre, double referenceTime,
                                             double measurementTime) {
  const Kinematics measured = manoeuvre.at(measurementTime);
  const Vector3<double> specificForce =
      measured.state.attitude.transpose() * (measured.acceleration - manoeuvre.gravity());
  SGal3<double>::Tangent gamma;
  gamma << Vector3<double>::Zero(), manoeuvre.gravity(), Vector3<double>::Zero(), -1;
  SGal3<double>::Tangent omega;
  omega << Vector3<double>::Zero(), specificForce, measured.rate, 1;
  const SGal3<double> reference = detail::groupElementOf(manoeuvre.at(referenceTime).state);
  const SGal3<double> phi = detail::bodyMotion(manoeuvre, referenceTime, measurementTime);
  return (reference.inverse().adjoint().lazyProduct(gamma) + phi.adjoint().lazyProduct(omega))
      .head<kNavDof>();
}

/// The derivative of a full-state measurement, as a right perturbation.
inline MeasurementJacobian measurementJacobian(const Manoeuvre& manoeuvre, double referenceTime,
                                               double measurementTime) {
  return detail::JacobianWalk(manoeuvre, referenceTime).at(measurementTime);
}

/// The rows that the sensor sees, whitened by its noise and jitter: HᵀH is the Fisher information.
inline StackedJacobian stackedJacobian(const Manoeuvre& manoeuvre, double referenceTime,
                                       const std::vector<double>& measurementTimes,
                                       const AidingPlan& aiding = {}) {
  const Vector<double, kNavDof> weights = detail::aidingWeights(aiding);
  const auto count = static_cast<Eigen::Index>(measurementTimes.size());
  StackedJacobian stack(count * (weights.array() > 0).count(), coordinate::kCount);
  detail::JacobianWalk walk(manoeuvre, referenceTime);
  Eigen::Index filled = 0;
  for (const double time : measurementTimes) {
    const MeasurementJacobian rows = detail::whitened(walk.at(time), aiding);
    for (int i = 0; i < kNavDof; ++i) {
      if (weights[i] > 0) {
        stack.row(filled++) = rows.row(i);
      }
    }
  }
  return stack;
}

struct Observability {
  int rank = 0;                 ///< of the stacked Jacobian; at most 16
  double delayInformation = 0;  ///< s⁻², with the state and the biases unknown

  bool fullRank() const { return rank == coordinate::kCount; }

  /// May hold without full rank, when only the state or a bias stays hidden.
  bool revealsDelay() const { return delayInformation > 0; }

  /// In seconds; infinite if the delay is hidden.
  double delaySigma() const {
    return revealsDelay() ? 1 / std::sqrt(delayInformation)
                          : std::numeric_limits<double>::infinity();
  }
};

/// Gram–Schmidt with pivoting, the delay's column last: what is left of it is what no change of
/// state or bias can imitate. A column counts as dependent when under 1e-10 of it is left.
inline Observability observability(StackedJacobian columns) {
  constexpr double kTolerance = 1e-10;
  constexpr double kSmallestScale = 1e-4;  // a column of rounding errors must not be blown up
  using Lengths = Matrix<double, 1, coordinate::kCount>;
  if (!columns.allFinite()) {
    throw std::invalid_argument("the stacked Jacobian is not finite");
  }
  Observability result;
  Lengths scales = columns.colwise().norm();
  if (detail::isZero(scales.maxCoeff())) {
    return result;
  }
  scales = scales.cwiseMax(kSmallestScale * scales.maxCoeff());
  for (; result.rank < coordinate::kCount - 1; ++result.rank) {
    Lengths left = columns.colwise().norm().cwiseQuotient(scales);
    left[coordinate::kDelay] = 0;
    Eigen::Index pivot = 0;
    if (left.maxCoeff(&pivot) < kTolerance) {
      break;
    }
    const Eigen::VectorXd direction = columns.col(pivot).normalized();
    for (auto column : columns.colwise()) {
      column -= direction.dot(column) * direction;
    }
  }
  const double unexplained = columns.col(coordinate::kDelay).norm();
  if (unexplained >= kTolerance * scales[coordinate::kDelay]) {
    ++result.rank;
    result.delayInformation = unexplained * unexplained;
  }
  return result;
}

/// Will measurements at these times reveal the delay? Throws std::invalid_argument for a time, a
/// motion or a sigma that makes no sense.
inline Observability observability(const Manoeuvre& manoeuvre,
                                   const std::vector<double>& measurementTimes,
                                   const AidingPlan& aiding = {}) {
  if (measurementTimes.empty()) {
    return {};
  }
  // The answer is the same for any reference time; a central one loses the fewest digits.
  const double referenceTime = measurementTimes[measurementTimes.size() / 2];
  return observability(stackedJacobian(manoeuvre, referenceTime, measurementTimes, aiding));
}

}  // namespace lagnav
