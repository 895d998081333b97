// One segment's part of the window's least-squares problem, in the unknowns (q, y, g) of
// layout.hpp.
#pragma once

#include <algorithm>

#include "lagnav/filter/window/drift.hpp"
#include "lagnav/filter/window/handover.hpp"
#include "lagnav/filter/window/layout.hpp"
#include "lagnav/linear/square_root.hpp"

namespace lagnav::detail {

/// What a segment's own IMU samples and measurements say. The two are kept apart while the IMU's
/// constraint is a forecast. Merged, they halve the work of every later elimination.
template <class Scalar, int MaxSize>
class Evidence {
 public:
  using BiasMap = Matrix<Scalar, kNavDof, kBiasDof>;

  void clearMeasurements(int unknowns) {
    factor_.reset(unknowns);
    waiting_.clear(unknowns);
    measured_ = merged_ = false;
  }

  /// y − q − byBias·(g's biases) has this covariance. False, and no change, if it is not positive
  /// definite. Not for use once merged.
  bool setMotion(const BiasMap& byBias, const Matrix<Scalar, kNavDof>& covariance);

  /// Once merged, the mean may change only with the unknowns' zero, so `recentre` or
  /// `clearMeasurements` must follow.
  void setMotionMean(const NavVector<Scalar>& mean) {
    combine<kNavDof>(mean.data(), whitening_.data(), kNavDof, mean_.data());
  }

  [[nodiscard]] bool measured() const { return measured_; }
  [[nodiscard]] Scalar motionCost() const { return dot(mean_.data(), mean_.data(), 0, kNavDof); }

  /// May use the rows up. `gather` must come before they are asked for.
  template <int Count>
  void add(Rows<Scalar, Count, MaxSize>& rows) {
    measured_ = true;
    if constexpr (Count < kBatch) {
      if (waiting_.count() + rows.count() > kBatch) {
        gather();
      }
      waiting_.append(rows);
    } else {
      factor_.fold(rows);
    }
  }

  void gather() {
    if (kBatch > 0 && waiting_.count() > 0) {
      waiting_.findLead();
      factor_.fold(waiting_);
      waiting_.clear(factor_.size());
    }
  }

  void recentre(const Scalar* point) {
    gather();
    factor_.recentre(point);
  }

  void mergeIfMeasured() {
    if (measured_ && !merged_) {
      Rows<Scalar, kNavDof + kBatch, MaxSize> displaced(factor_.size());
      displaced.append(waiting_);
      displaced.forgetLeads();
      waiting_.clear(factor_.size());
      for (int k = 0; k < kNavDof; ++k) {
        writePivot(k, factor_, displaced);
      }
      factor_.fold(displaced);
      merged_ = true;
    }
  }

  /// Sets the row of q's entry k in `pivots`, and adds any other row that starts there to `rows`.
  /// The IMU's rows are by far the heaviest. With them as pivots, rounding stays relative to each
  /// of the lighter rows' own size.
  template <class Factor, int Count>
  void writePivot(int k, Factor& pivots, Rows<Scalar, Count, MaxSize>& rows) const;

  /// Its rows from y on are all that is known besides the pivots.
  [[nodiscard]] const SquareRoot<Scalar, MaxSize>& factor() const { return factor_; }

 private:
  /// Rows are folded in this many at a time, which costs half as much for each. Without SIMD it
  /// would save little, and memory is what is short.
  static constexpr int kBatch = kLanes<Scalar> > 1 ? 20 : 0;

  SquareRoot<Scalar, MaxSize> factor_;
  Rows<Scalar, kBatch, MaxSize> waiting_{0};
  bool measured_ = false;
  bool merged_ = false;
  Matrix<Scalar, kNavDof> whitening_ = zeros<Matrix<Scalar, kNavDof>>();  ///< upper triangular
  BiasMap byBias_ = zeros<BiasMap>();                                     ///< whitened
  NavVector<Scalar> mean_ = NavVector<Scalar>::Zero();                    ///< whitened
};

// Reversing the order of the axes makes the Cholesky factor, and so its inverse, upper triangular.
template <class Scalar, int MaxSize>
bool Evidence<Scalar, MaxSize>::setMotion(const BiasMap& byBias,
                                          const Matrix<Scalar, kNavDof>& covariance) {
  constexpr int kLast = kNavDof - 1;
  Matrix<Scalar, kNavDof> root;
  std::reverse_copy(covariance.data(), covariance.data() + kNavDof * kNavDof, root.data());
  if (!cholesky(root, kNavDof)) {
    return false;
  }
  for (int j = 0; j < kNavDof; ++j) {
    const Scalar inverse = 1 / root(kLast - j, kLast - j);
    NavVector<Scalar> weights;
    for (int k = 0; k < j; ++k) {
      weights[k] = -inverse * root(kLast - k, kLast - j);
    }
    combine<kNavDof>(weights.data(), whitening_.data(), j, &whitening_(0, j));
    whitening_(j, j) = inverse;
  }
  for (int j = 0; j < kBiasDof; ++j) {
    combine<kNavDof>(&byBias(0, j), whitening_.data(), kNavDof, &byBias_(0, j));
  }
  return true;
}

template <class Scalar, int MaxSize>
template <class Factor, int Count>
void Evidence<Scalar, MaxSize>::writePivot(int k, Factor& pivots,
                                           Rows<Scalar, Count, MaxSize>& rows) const {
  if (merged_) {
    pivots.copyRows(factor_, k, k + 1);
    return;
  }
  const int size = factor_.size();
  if (const Scalar* const measured = factor_.row(k); !isZero(measured[k])) {
    std::copy(measured + k, measured + size + 1, rows.add(k) + k);
  }
  pivots.clearRow(k);
  Scalar* const row = pivots.row(k);
  for (int j = k; j < kNavDof; ++j) {
    row[j] = -whitening_(k, j);
    row[kEnd + j] = whitening_(k, j);
  }
  for (int j = 0; j < kBiasDof; ++j) {
    row[kShared + j] = -byBias_(k, j);
  }
  row[size] = mean_[k];
}

template <class Scalar, int MaxShared, int MaxDrifts>
struct Link {
  Evidence<Scalar, kShared + MaxShared> evidence;

  Handover<Scalar> handover;

  SquareRoot<Scalar, kShared + MaxShared, kNavDof> conditional;  ///< q, given (y, g)
  SquareRoot<Scalar, kNavDof + MaxShared>
      outgoing;  ///< y and the next link's g, without the prior's marginal of the delays
  Array<DriftRow<Scalar, kNavDof + MaxShared>, MaxDrifts> drift;
  Array<Scalar, MaxDrifts> drifted;  ///< the solution's parameters that move
  NavVector<Scalar> start = NavVector<Scalar>::Zero();
  NavVector<Scalar> end = NavVector<Scalar>::Zero();
};

}  // namespace lagnav::detail
