// Slow definitions in long double that share no code with the library, and inputs to try them on.
#pragma once

#include <Eigen/Core>
#include <cmath>
#include <limits>
#include <random>
#include <vector>

namespace lagnav::test {

using Wide = long double;
using WideTangent = Eigen::Matrix<Wide, 10, 1>;
using WideElement = Eigen::Matrix<Wide, 5, 5>;
using WideJacobian = Eigen::Matrix<Wide, 10, 10>;

inline constexpr Wide kPi = 3.14159265358979323846264338327950288L;

inline WideElement referenceWedge(const WideTangent& xi) {
  return WideElement{{0, -xi[8], xi[7], xi[3], xi[0]},
                     {xi[8], 0, -xi[6], xi[4], xi[1]},
                     {-xi[7], xi[6], 0, xi[5], xi[2]},
                     {0, 0, 0, 0, xi[9]},
                     {0, 0, 0, 0, 0}};
}

inline WideTangent referenceVee(const WideElement& m) {
  return WideTangent{
      {m(0, 4), m(1, 4), m(2, 4), m(0, 3), m(1, 3), m(2, 3), m(2, 1), m(0, 2), m(1, 0), m(3, 4)}};
}

/// From the matrix commutator, one basis vector at a time.
inline WideJacobian referenceAd(const WideTangent& xi) {
  const WideElement a = referenceWedge(xi);
  WideJacobian ad;
  for (int i = 0; i < ad.cols(); ++i) {
    const WideElement b = referenceWedge(WideTangent::Unit(i));
    ad.col(i) = referenceVee(a.lazyProduct(b) - b.lazyProduct(a));
  }
  return ad;
}

/// Σ Aⁿ·shift!/(n + shift)!.
template <class Square>
Square factorialSeries(const Square& a, int shift) {
  Square term = Square::Identity();
  Square sum = term;
  for (int n = 1; term.cwiseAbs().maxCoeff() > 1e-20L; ++n) {
    term = (term.lazyProduct(a) / static_cast<Wide>(n + shift)).eval();
    sum += term;
  }
  return sum;
}

inline WideElement referenceExp(const WideTangent& xi) {
  return factorialSeries(referenceWedge(xi), 0);
}

inline WideJacobian referenceLeftJacobian(const WideTangent& xi) {
  return factorialSeries(referenceAd(xi), 1);
}

/// Gauss–Jordan elimination with partial pivoting.
inline WideJacobian referenceInverse(WideJacobian a) {
  WideJacobian inverse = WideJacobian::Identity();
  for (Eigen::Index k = 0; k < a.rows(); ++k) {
    Eigen::Index pivot = 0;
    a.col(k).tail(a.rows() - k).cwiseAbs().maxCoeff(&pivot);
    a.row(k).swap(a.row(k + pivot));
    inverse.row(k).swap(inverse.row(k + pivot));
    for (Eigen::Index i = 0; i < a.rows(); ++i) {
      const Wide factor = (i == k ? a(k, k) - 1 : a(i, k)) / a(k, k);
      inverse.row(i) -= factor * inverse.row(k);
      a.row(i) -= factor * a.row(k);
    }
  }
  return inverse;
}

/// The largest absolute difference between entries; infinite if there is a NaN.
template <class A, class B>
double distance(const A& a, const B& b) {
  double worst = 0;
  const auto& first = a.eval();
  const auto& second = b.eval();
  for (Eigen::Index i = 0; i < first.rows(); ++i) {
    for (Eigen::Index j = 0; j < first.cols(); ++j) {
      const auto gap = static_cast<double>(Wide{first(i, j)} - Wide{second(i, j)});
      worst = std::isnan(gap) ? std::numeric_limits<double>::infinity()
                              : std::fmax(worst, std::abs(gap));
    }
  }
  return worst;
}

/// Tangents with a chosen angle about a random axis, and every other component in ±1.
template <class Scalar>
class TangentSource {
 public:
  explicit TangentSource(unsigned seed) : engine_(seed) {}

  Eigen::Matrix<Scalar, 10, 1> withAngle(Wide angle) {
    WideTangent xi;
    for (Wide& component : xi) {
      component = uniform_(engine_);
    }
    xi.segment<3>(6) *= angle / xi.segment<3>(6).norm();
    return xi.cast<Scalar>();
  }

 private:
  std::mt19937 engine_;
  std::uniform_real_distribution<double> uniform_{-1, 1};
};

/// Zero, every scale of small angle, an even grid to π − 1e-3, and both sides of each angle at
/// which the library changes formula.
inline std::vector<Wide> sweptAngles(int count) {
  std::vector<Wide> angles = {0, 1e-200L, 1e-30L, 1e-20L};
  for (int i = 0; i <= count; ++i) {
    const Wide fraction = static_cast<Wide>(i) / count;
    angles.push_back(std::pow(10.0L, -12 * fraction));
    angles.push_back((kPi - 1e-3L) * fraction);
  }
  for (const Wide seam : {std::sqrt(0.1L), 2 * std::atan(std::sqrt(0.025L)), kPi / 2, kPi / 1.5L}) {
    for (const Wide offset : {-1e-5L, -1e-9L, 0.0L, 1e-9L, 1e-5L}) {
      angles.push_back(seam + offset);
    }
  }
  return angles;
}

}  // namespace lagnav::test
