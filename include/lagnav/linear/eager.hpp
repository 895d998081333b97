// Sums and multiples of small matrices, evaluated at once.
//
// Eigen makes a new type for each shape of formula, and a client must compile them all. These
// overloads match a plain matrix better than Eigen's do, and return a plain matrix, so a formula
// reads the same, rounds the same and makes no type. Code in `detail` sees them. Other code asks
// for them inside a function, so that they never reach a client's own formulas.
#pragma once

#include <type_traits>

#include "lagnav/linear/strip.hpp"
#include "lagnav/linear/types.hpp"

namespace lagnav::detail {
inline namespace eager {

/// The matrix, if it has a fixed size that suits a Strip, and `Factor` can scale it without loss.
template <class Scalar, int Rows, int Cols, class Factor = Scalar>
using Small = std::enable_if_t<(Rows > 0 && Cols > 0 && Rows * Cols <= 40) &&
                                   std::is_floating_point_v<Scalar> &&
                                   (std::is_same_v<Factor, Scalar> || std::is_same_v<Factor, int>),
                               Matrix<Scalar, Rows, Cols>>;

template <class Scalar, int Rows, int Cols>
EIGEN_ALWAYS_INLINE Small<Scalar, Rows, Cols>& operator+=(Matrix<Scalar, Rows, Cols>& a,
                                                          const Matrix<Scalar, Rows, Cols>& b) {
  Strip<Scalar, Rows * Cols>(b.data()).addTo(1, a.data());
  return a;
}

template <class Scalar, int Rows, int Cols>
EIGEN_ALWAYS_INLINE Small<Scalar, Rows, Cols>& operator-=(Matrix<Scalar, Rows, Cols>& a,
                                                          const Matrix<Scalar, Rows, Cols>& b) {
  Strip<Scalar, Rows * Cols>(b.data()).addTo(-1, a.data());
  return a;
}

template <class Scalar, int Rows, int Cols>
EIGEN_ALWAYS_INLINE Small<Scalar, Rows, Cols> operator+(const Matrix<Scalar, Rows, Cols>& a,
                                                        const Matrix<Scalar, Rows, Cols>& b) {
  Strip<Scalar, Rows * Cols> sum(a.data());
  sum.add(1, b.data());
  Matrix<Scalar, Rows, Cols> result;
  sum.store(result.data());
  return result;
}

template <class Scalar, int Rows, int Cols>
EIGEN_ALWAYS_INLINE Small<Scalar, Rows, Cols> operator-(const Matrix<Scalar, Rows, Cols>& a,
                                                        const Matrix<Scalar, Rows, Cols>& b) {
  Strip<Scalar, Rows * Cols> difference(a.data());
  difference.add(-1, b.data());
  Matrix<Scalar, Rows, Cols> result;
  difference.store(result.data());
  return result;
}

template <class Factor, class Scalar, int Rows, int Cols>
EIGEN_ALWAYS_INLINE Small<Scalar, Rows, Cols, Factor> operator*(
    Factor factor, const Matrix<Scalar, Rows, Cols>& a) {
  Strip<Scalar, Rows * Cols> product(a.data());
  product.scale(static_cast<Scalar>(factor));
  Matrix<Scalar, Rows, Cols> result;
  product.store(result.data());
  return result;
}

template <class Factor, class Scalar, int Rows, int Cols>
EIGEN_ALWAYS_INLINE Small<Scalar, Rows, Cols, Factor> operator/(const Matrix<Scalar, Rows, Cols>& a,
                                                                Factor divisor) {
  Strip<Scalar, Rows * Cols> quotient(a.data());
  quotient.divide(static_cast<Scalar>(divisor));
  Matrix<Scalar, Rows, Cols> result;
  quotient.store(result.data());
  return result;
}

template <class Factor, class Scalar, int Rows, int Cols>
EIGEN_ALWAYS_INLINE Small<Scalar, Rows, Cols, Factor>& operator*=(Matrix<Scalar, Rows, Cols>& a,
                                                                  Factor factor) {
  Strip<Scalar, Rows * Cols> product(a.data());
  product.scale(static_cast<Scalar>(factor));
  product.store(a.data());
  return a;
}

template <class Scalar, int Rows, int Cols>
EIGEN_ALWAYS_INLINE Small<Scalar, Rows, Cols> operator-(const Matrix<Scalar, Rows, Cols>& a) {
  return -1 * a;
}

}  // namespace eager
}  // namespace lagnav::detail
