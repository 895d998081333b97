// A world position with twice the scalar's digits, so that float works far from the origin.
#pragma once

#include <type_traits>

#include "lagnav/lie/types.hpp"
#include "lagnav/linear/eager.hpp"

namespace lagnav {

/// The position coarse + fine, in m. It converts from any Eigen 3-vector, and a `Point<float>`
/// keeps the digits of one in double. Firmware with no double fills in the two parts itself.
template <class Scalar = double>
struct Point {
  Vector3<Scalar> coarse = Vector3<Scalar>::Zero();
  Vector3<Scalar> fine = Vector3<Scalar>::Zero();

  Point() = default;
  Point(const Vector3<Scalar>& coarsePart, const Vector3<Scalar>& finePart)
      : coarse(coarsePart), fine(finePart) {}

  template <class Derived>
  Point(const Eigen::MatrixBase<Derived>& position) : coarse(position.template cast<Scalar>()) {
    using Given = typename Derived::Scalar;
    if constexpr (!std::is_same_v<Given, Scalar>) {
      for (int axis = 0; axis < 3; ++axis) {
        // Through memory, so that no optimiser can skip the rounding that `fine` makes up for.
        const volatile Scalar rounded = coarse[axis];
        coarse[axis] = rounded;
        fine[axis] = static_cast<Scalar>(position[axis] - static_cast<Given>(rounded));
      }
    }
  }

  template <class Wide>
  [[nodiscard]] Vector3<Wide> as() const {
    return coarse.template cast<Wide>() + fine.template cast<Wide>();
  }

  /// Precise when the two are near each other.
  Vector3<Scalar> operator-(const Point& other) const {
    using namespace detail::eager;
    return (coarse - other.coarse) + (fine - other.fine);
  }
};

}  // namespace lagnav
