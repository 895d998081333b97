// Whether reported covariances match the errors made. For a consistent estimator the normalised
// estimation error squared (NEES), eᵀ·P⁻¹·e, is χ² with as many degrees of freedom as e has rows.
#pragma once

#include <Eigen/Cholesky>
#include <cmath>
#include <limits>
#include <optional>

#include "lagnav/inertial/nav_state.hpp"
#include "lagnav/lie/sgal3.hpp"

namespace lagnav {

/// The (ρ, ν, φ) for which truth = estimate·exp(ρ, ν, φ, 0): what a filter's covariance describes.
template <class Scalar>
Vector<Scalar, kNavDof> navigationError(const NavState<Scalar>& estimate,
                                        const NavState<Scalar>& truth) {
  const auto toBody = estimate.attitude.transpose();
  const SGal3<Scalar> difference(toBody * truth.attitude,
                                 toBody * (truth.velocity - estimate.velocity),
                                 toBody * (truth.position - estimate.position), 0);
  return difference.log().template head<kNavDof>();
}

/// Empty if the covariance is not positive definite, or if anything is not finite.
template <class Scalar, int Dof>
std::optional<Scalar> nees(const Vector<Scalar, Dof>& error,
                           const Matrix<Scalar, Dof>& covariance) {
  if (error.size() != covariance.rows() || error.size() != covariance.cols() ||
      !error.allFinite() || !covariance.allFinite()) {
    return std::nullopt;
  }
  const Eigen::LLT<Matrix<Scalar, Dof>> factor(covariance);
  if (factor.info() != Eigen::Success) {
    return std::nullopt;
  }
  return factor.matrixL().solve(error).squaredNorm();
}

/// The same for Eigen expressions, such as parts of an error and of a covariance.
template <class Error, class Covariance, class Scalar = detail::ScalarOf<Error>>
std::optional<Scalar> nees(const Error& error, const Covariance& covariance) {
  return nees<Scalar, Error::RowsAtCompileTime>(error, covariance);
}

namespace detail {

struct GammaTails {
  double lower, upper;
};

/// The regularised incomplete gamma functions P(a, x) and Q(a, x), for x > 0. The smaller one is
/// summed directly: P by its power series, Q by Legendre's continued fraction.
inline GammaTails gammaTails(double a, double x) {
  constexpr double kNegligible = 1e-15;
  const double density = std::exp(a * std::log(x) - x - std::lgamma(a));
  if (x < a + 1) {
    double term = 1 / a;
    double sum = term;
    for (int n = 1; term > kNegligible * sum; ++n) {
      term *= x / (a + n);
      sum += term;
    }
    return {density * sum, 1 - density * sum};
  }
  // Each convergent differs from the last by a step that has its own recurrence.
  double ratio = 1 / (x + 1 - a);
  double step = ratio;
  double sum = step;
  for (int n = 1; std::abs(step) > kNegligible * sum; ++n) {
    const double carried = n * (a - n) * ratio;
    ratio = 1 / (x + 1 - a + 2 * n + carried);
    step *= -carried * ratio;
    sum += step;
  }
  return {1 - density * sum, density * sum};
}

inline bool isChiSquareDof(double dof) {
  constexpr double kMost = 1e10;  // beyond it the density's exponent has lost most of its digits
  return dof > 0 && dof <= kMost;
}

}  // namespace detail

/// The probability that a χ² variable is at most `value`. NaN unless 0 < dof ≤ 1e10.
inline double chiSquareCdf(double value, double dof) {
  if (!detail::isChiSquareDof(dof) || std::isnan(value)) {
    return std::numeric_limits<double>::quiet_NaN();
  }
  if (value <= 0 || std::isinf(value)) {
    return value > 0 ? 1 : 0;
  }
  return detail::gammaTails(dof / 2, value / 2).lower;
}

/// Undoes `chiSquareCdf`. NaN unless 0 ≤ probability ≤ 1 and 0 < dof ≤ 1e10.
inline double chiSquareQuantile(double probability, double dof) {
  if (!detail::isChiSquareDof(dof) || !(probability >= 0 && probability <= 1)) {
    return std::numeric_limits<double>::quiet_NaN();
  }
  if (probability <= 0 || probability >= 1) {
    return probability <= 0 ? 0 : std::numeric_limits<double>::infinity();
  }
  // Bisection of the logarithm: 64 halvings take the whole range of doubles down to one digit's
  // gap.
  double low = (std::numeric_limits<double>::min)();
  double high = 2 * dof + 200;
  for (int halving = 0; halving < 64; ++halving) {
    const double middle = std::sqrt(low) * std::sqrt(high);
    const detail::GammaTails tails = detail::gammaTails(dof / 2, middle / 2);
    const bool below =
        probability < 0.5 ? tails.lower < probability : tails.upper > 1 - probability;
    (below ? low : high) = middle;
  }
  return high;
}

struct NeesBounds {
  double lower = 0;
  double upper = 0;

  bool contains(double value) const { return lower <= value && value <= upper; }
};

/// Where NEES per degree of freedom, averaged over independent trials, falls with probability
/// `confidence`. Successive times of one trial are not independent.
inline NeesBounds averageNeesBounds(int dof, int trials, double confidence = 0.95) {
  const double total = static_cast<double>(dof) * trials;
  return {chiSquareQuantile((1 - confidence) / 2, total) / total,
          chiSquareQuantile((1 + confidence) / 2, total) / total};
}

}  // namespace lagnav
