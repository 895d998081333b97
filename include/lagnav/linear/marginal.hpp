// The marginal of a few linear functions of a factor's unknowns, and ways to change it that leave
// everything else, given those functions, as it is. That is a Schmidt update in square-root form.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>

#include "lagnav/linear/square_root.hpp"

namespace lagnav::detail {

/// A lower triangular matrix whose size is set at run time, or that half of a symmetric one.
template <class Scalar, int MaxSize>
class Triangle {
 public:
  explicit Triangle(int size) : size_(size) {}

  Scalar* row(int i) { return entries_.data() + i * (i + 1) / 2; }
  [[nodiscard]] const Scalar* row(int i) const { return entries_.data() + i * (i + 1) / 2; }
  Scalar& operator()(int i, int j) { return row(i)[j]; }
  Scalar operator()(int i, int j) const { return row(i)[j]; }

  /// Replaces a symmetric matrix by its Cholesky factor. It may be singular, or by rounding a
  /// little indefinite: a column is zero if its pivot is no more than its entry of `least`.
  void factorise(const Scalar* least = nullptr) {
    for (int i = 0; i < size_; ++i) {
      Scalar left = std::max<>(row(i)[i], Scalar(0));
      for (int j = 0; j < i; ++j) {
        const Scalar entry = over(row(i)[j] - dot(row(i), row(j), 0, j), j);
        row(i)[j] = entry * entry > left ? std::copysign(Eigen::numext::sqrt(left), entry) : entry;
        left = std::max<>(left - row(i)[j] * row(i)[j], Scalar(0));
      }
      row(i)[i] = least == nullptr || left > least[i] ? Eigen::numext::sqrt(left) : 0;
    }
  }

  /// x ← L⁻¹·x, with 0 for a column that is zero.
  void solve(Scalar* x) const {
    for (int i = 0; i < size_; ++i) {
      x[i] = over(x[i] - dot(row(i), x, 0, i), i);
    }
  }

  /// x ← L⁻ᵀ·x, likewise.
  void solveTransposed(Scalar* x) const {
    for (int i = size_ - 1; i >= 0; --i) {
      x[i] = over(x[i], i);
      addMultiple(-x[i], row(i), 0, i, x);
    }
  }

 private:
  [[nodiscard]] Scalar over(Scalar value, int i) const {
    return row(i)[i] > 0 ? value / row(i)[i] : 0;
  }

  int size_;
  std::array<Scalar, std::size_t{MaxSize * (MaxSize + 1) / 2 + 4}>
      entries_;  // `dot` reads in fours
};

template <class Scalar, int MaxCount, int MaxSize>
class Marginal {
 public:
  using Factor = SquareRoot<Scalar, MaxSize>;
  using Functions = Rows<Scalar, MaxCount, MaxSize>;
  using Square = Triangle<Scalar, MaxCount>;

  /// Each of `functions` is row·z − its right-hand side. The unknowns from `free` on are given, so
  /// the mean is a function of them.
  Marginal(const Factor& factor, const Functions& functions, int free)
      : weights_(factor.size()), free_(free) {
    weights_.append(functions);
    factor.eliminate(weights_, free);
  }

  [[nodiscard]] int count() const { return weights_.count(); }

  /// Laid out as the functions are, but only from the entry `free` on.
  [[nodiscard]] const Scalar* mean(int i) const { return weights_.row(i); }

  [[nodiscard]] Square covariance() const {
    Square result(count());
    for (int i = 0; i < count(); ++i) {
      for (int j = 0; j <= i; ++j) {
        result(i, j) = dot(weights_.row(i), weights_.row(j), 0, free_);
      }
    }
    return result;
  }

  /// Takes P·pull off one `column` of the means, where P is the covariance.
  void move(Factor& factor, int column, const Scalar* pull) const {
    std::array<Scalar, std::size_t{MaxSize}> change{};
    addWeights(pull, change.data());
    for (int k = 0; k < free_; ++k) {
      factor.row(k)[column] += change[static_cast<std::size_t>(k)];
    }
  }

  /// Adds (P·pull)·(P·pull)ᵀ to the covariance, for each row of `pulls`. This marginal is then out
  /// of date.
  void widen(Factor& factor, const Functions& pulls) const {
    const int size = free_;
    Functions directions(size);
    for (int j = 0; j < pulls.count(); ++j) {
      if (!(largestOf(pulls.row(j), count()) > 0)) {
        continue;
      }
      Scalar* const direction = directions.add();
      addWeights(pulls.row(j), direction);
      for (int k = size - 1; k >= 0; --k) {
        direction[k] =
            (direction[k] - dot(factor.row(k), direction, k + 1, size)) / factor.row(k)[k];
      }
    }
    for (int j = 0; j < directions.count(); ++j) {
      factor.diffuse(0, size, directions.row(j));
    }
  }

 private:
  /// Of the functions' sum with the coefficients `pull`.
  void addWeights(const Scalar* pull, Scalar* sum) const {
    for (int i = 0; i < count(); ++i) {
      addMultiple(pull[i], weights_.row(i), 0, free_, sum);
    }
  }

  Functions weights_;  ///< on the factor's unit noises, and then the mean
  int free_;
};

}  // namespace lagnav::detail
