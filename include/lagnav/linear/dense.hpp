// Parts and products of small matrices, as plain values.
//
// Each new shape of Eigen expression costs a client tens of milliseconds of compile time, and
// the filters would need hundreds. These functions need none.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstring>

#include "lagnav/linear/cold.hpp"
#include "lagnav/linear/eager.hpp"
#include "lagnav/linear/strip.hpp"
#include "lagnav/linear/types.hpp"

namespace lagnav::detail {

template <class Dense>
inline Dense zeros() {
  Dense result;
  std::fill_n(result.data(), int{Dense::SizeAtCompileTime}, typename Dense::Scalar(0));
  return result;
}

template <class Dense>
inline bool isFinite(const Dense& dense) {
  return std::all_of(dense.data(), dense.data() + dense.size(),
                     [](auto entry) { return std::isfinite(entry); });
}

/// The largest magnitude of `count` scalars.
template <class Scalar>
inline Scalar largestOf(const Scalar* first, int count) {
  Scalar largest = 0;
  for (int i = 0; i < count; ++i) {
    largest = std::max<>(largest, std::abs(first[i]));
  }
  return largest;
}

/// Part of a longer vector.
template <int Size, class Scalar>
inline Vector<Scalar, Size> load(const Scalar* first) {
  Vector<Scalar, Size> result;
  std::copy_n(first, Size, result.data());
  return result;
}

template <class Scalar>
inline Vector3<Scalar> triple(const Scalar* first) {
  return {first[0], first[1], first[2]};
}

template <class Scalar>
inline void put(const Vector3<Scalar>& value, Scalar* first) {
  first[0] = value.x();
  first[1] = value.y();
  first[2] = value.z();
}

/// The three entries from `start` on.
template <class Scalar, int Size>
inline Vector3<Scalar> part(const Vector<Scalar, Size>& vector, int start) {
  return triple(vector.data() + start);
}

/// One above the other.
template <class Scalar, class... Rest>
inline Vector<Scalar, 3 + 3 * int{sizeof...(Rest)}> joined(const Vector3<Scalar>& first,
                                                           const Rest&... rest) {
  Vector<Scalar, 3 + 3 * int{sizeof...(Rest)}> result;
  Scalar* next = result.data();
  put(first, next);
  (put<Scalar>(rest, next += 3), ...);
  return result;
}

template <class Scalar>
inline Vector3<Scalar> column(const Matrix3<Scalar>& matrix, int j) {
  return triple(matrix.data() + 3 * j);
}

/// The first `Size` entries of the row `i`.
template <int Size, class Dense>
inline Vector<typename Dense::Scalar, Size> rowOf(const Dense& dense, int i) {
  Vector<typename Dense::Scalar, Size> result;
  for (int j = 0; j < Size; ++j) {
    result[j] = dense(i, j);
  }
  return result;
}

template <class Scalar>
inline Matrix3<Scalar> fromColumns(const Vector3<Scalar>& x, const Vector3<Scalar>& y,
                                   const Vector3<Scalar>& z) {
  Matrix3<Scalar> result;
  put(x, result.data());
  put(y, result.data() + 3);
  put(z, result.data() + 6);
  return result;
}

template <class Scalar>
inline Matrix3<Scalar> transposed(const Matrix3<Scalar>& m) {
  return fromColumns<Scalar>({m(0, 0), m(0, 1), m(0, 2)}, {m(1, 0), m(1, 1), m(1, 2)},
                             {m(2, 0), m(2, 1), m(2, 2)});
}

template <class Scalar>
inline Scalar trace(const Matrix3<Scalar>& m) {
  return m(0, 0) + m(1, 1) + m(2, 2);
}

template <class Scalar>
EIGEN_ALWAYS_INLINE Vector3<Scalar> times(const Matrix3<Scalar>& m, const Vector3<Scalar>& v) {
  Strip<Scalar, 3> sum(m.data());
  sum.scale(v.x());
  sum.add(v.y(), m.data() + 3);
  sum.add(v.z(), m.data() + 6);
  Vector3<Scalar> result;
  sum.store(result.data());
  return result;
}

template <class Scalar>
Matrix3<Scalar> times(const Matrix3<Scalar>& a, const Matrix3<Scalar>& b) {
  return fromColumns(times(a, column(b, 0)), times(a, column(b, 1)), times(a, column(b, 2)));
}

/// mᵀ·v.
template <class Scalar>
LAGNAV_HOT Vector3<Scalar> transposeTimes(const Matrix3<Scalar>& m, const Vector3<Scalar>& v) {
  return {m(0, 0) * v.x() + m(1, 0) * v.y() + m(2, 0) * v.z(),
          m(0, 1) * v.x() + m(1, 1) * v.y() + m(2, 1) * v.z(),
          m(0, 2) * v.x() + m(1, 2) * v.y() + m(2, 2) * v.z()};
}

/// Writes a 3×3 block of a column-major matrix.
template <class Scalar, class Dense>
inline void setBlock(Dense& dense, int top, int left, const Matrix3<Scalar>& block) {
  std::memcpy(&dense(top, left), &block(0, 0), 3 * sizeof(Scalar));
  std::memcpy(&dense(top, left + 1), &block(0, 1), 3 * sizeof(Scalar));
  std::memcpy(&dense(top, left + 2), &block(0, 2), 3 * sizeof(Scalar));
}

}  // namespace lagnav::detail
