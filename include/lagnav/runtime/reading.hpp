// A model's value from the numbers of a row, in the order of its columns.
#pragma once

#include <type_traits>

#include "lagnav/lie/rotation_matrix.hpp"
#include "lagnav/models/row.hpp"

namespace lagnav::runtime {

namespace detail {

struct PartReader {
  const double* next;

  template <class Scalar, class = std::enable_if_t<std::is_floating_point_v<Scalar>>>
  void operator()(Scalar& part) {
    part = static_cast<Scalar>(*next++);
  }

  template <class Scalar, int Rows>
  void operator()(Vector<Scalar, Rows>& part) {
    for (int i = 0; i < Rows; ++i) {
      (*this)(part[i]);
    }
  }

  template <class Scalar>
  void operator()(Point<Scalar>& part) {
    Vector3<double> precise;
    (*this)(precise);
    part = precise;
  }

  /// From qw, qx, qy and qz, of any length but 0.
  template <class Scalar>
  void operator()(Matrix3<Scalar>& part) {
    const double w = *next++;
    Vector3<double> axis;
    (*this)(axis);
    const double factor = 2 / (w * w + axis.squaredNorm());
    part = lagnav::detail::quadraticInWedge(1.0, factor * w, factor, axis).template cast<Scalar>();
  }
};

template <class Model>
using PartsOf = decltype(ModelRow<Model>::parts(std::declval<typename Model::Value&>(),
                                                std::declval<PartReader&>()));

}  // namespace detail

/// `numbers` has one for each of the row's columns.
template <class Model>
typename Model::Value valueFrom(const double* numbers) {
  typename Model::Value value;
  detail::PartReader reader{numbers};
  if constexpr (lagnav::detail::kDetected<detail::PartsOf, Model>) {
    ModelRow<Model>::parts(value, reader);
  } else {
    reader(value);
  }
  return value;
}

}  // namespace lagnav::runtime
