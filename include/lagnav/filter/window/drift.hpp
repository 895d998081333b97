// Parameters that move. Each is constant within a link, and takes one step from there to the next:
//
//   next = kept·own + shift + sigma·w,   w ~ N(0, 1)
//
// Eliminating w leaves one row, which says what w was given the unknowns after the step. So a
// parameter that moves costs a row in each link, and no further unknown.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>

#include "lagnav/linear/square_root.hpp"

namespace lagnav::detail {

template <class Scalar>
struct DriftStep {
  int unknown = 0;  ///< its place in (y, g)
  Scalar kept = 1;
  Scalar sigma = 0;
  Scalar shift = 0;  ///< the pull on the unknown's zero

  /// Rewrites a row of `size` unknowns for the value after the step, but for the noise.
  void carry(Scalar* row, int size) const {
    row[unknown] /= kept;
    row[size] += row[unknown] * shift;
  }
};

/// What one link's elimination leaves of one step. All vectors here are in the unknowns (y, g).
template <class Scalar, int MaxSize>
class DriftRow {
 public:
  /// Takes `factor` across the step.
  void eliminate(const DriftStep<Scalar>& step, SquareRoot<Scalar, MaxSize>& factor) {
    for (int k = 0; k <= step.unknown; ++k) {
      step.carry(factor.row(k), factor.size());
    }
    pivot_ = factor.diffuse(step.unknown, step.unknown + 1, &step.sigma, row_.data());
  }

  /// Takes a further row across it.
  void pass(const DriftStep<Scalar>& step, Scalar* row, int size) {
    step.carry(row, size);
    const Scalar entry = row[step.unknown] * step.sigma;
    if (isZero(entry)) {
      return;
    }
    const Scalar length = Eigen::numext::sqrt(pivot_ * pivot_ + entry * entry);
    rotate(pivot_ / length, entry / length, size + 1, row_.data(), row);
    pivot_ = length;
  }

  /// Takes a function across it, laid out as for SquareRoot::eliminate, and returns its weight on
  /// this row's unit noise.
  Scalar carry(const DriftStep<Scalar>& step, Scalar* a, int size) const {
    if (isZero(a[step.unknown])) {
      return 0;
    }
    step.carry(a, size);
    const Scalar weight = a[step.unknown] * step.sigma / pivot_;
    addMultiple(-weight, row_.data(), 0, size + 1, a);
    return weight;
  }

  /// Takes a solution back across it.
  void solve(const DriftStep<Scalar>& step, Scalar* z, int size) const {
    const Scalar noise = (row_.data()[size] - dot(row_.data(), z, 0, size)) / pivot_;
    z[step.unknown] = (z[step.unknown] + step.sigma * noise - step.shift) / step.kept;
  }

 private:
  alignas(kPacketBytes<Scalar>) std::array<Scalar, std::size_t{rowWidth<Scalar>(MaxSize)}> row_{};
  Scalar pivot_ = 1;
};

}  // namespace lagnav::detail
