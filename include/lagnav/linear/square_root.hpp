// Gaussian information in square-root form: the cost |R·z − d|², with R upper triangular.
//
// Only orthogonal transformations change it, so it cannot become indefinite, and float is enough.
// Sizes are set at run time. Each row holds its coefficients, then its right-hand side, then zeros
// up to a whole number of packets.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>

#include "lagnav/linear/cholesky.hpp"
#include "lagnav/linear/dense.hpp"
#include "lagnav/linear/householder.hpp"
#include "lagnav/linear/ring.hpp"
#include "lagnav/linear/strip.hpp"
#include "lagnav/linear/substitution.hpp"

namespace lagnav::detail {

/// Equations a·z = d with unit noise, on their way into a SquareRoot.
template <class Scalar, int MaxRows, int MaxSize>
class Rows {
 public:
  static constexpr int kStride = rowWidth<Scalar>(MaxSize);

  explicit Rows(int size) : size_(size) {}

  /// A new row of zeros that will stay zero before column `lead`. Leads must not decrease.
  Scalar* add(int lead = 0) {
    leads_[static_cast<std::size_t>(count_)] = lead;
    Scalar* const added = row(count_++);
    std::fill_n(added, rowWidth<Scalar>(size_), Scalar(0));
    return added;
  }

  /// Appends copies of other rows in the same unknowns.
  template <int Count>
  void append(const Rows<Scalar, Count, MaxSize>& other) {
    for (int i = 0; i < other.count(); ++i) {
      leads_[static_cast<std::size_t>(count_)] = other.leads()[i];
      std::copy_n(other.row(i), rowWidth<Scalar>(size_), row(count_++));
    }
  }

  /// No rows, in `size` unknowns.
  void clear(int size) {
    size_ = size;
    count_ = 0;
  }

  /// Adds the rows' products with each other over the first `columns` to the lower triangle.
  template <int Size>
  LAGNAV_HOT void addProducts(int columns, Matrix<Scalar, Size>& sum) const {
    for (int j = 0; j < count_; ++j) {
      for (int i = j; i < count_; ++i) {
        sum(i, j) += dot(row(i), row(j), 0, columns);
      }
    }
  }

  /// Notes the columns at the start that are zero in all rows, which a fold can then skip.
  void findLead() {
    int lead = size_;
    for (int i = 0; i < count_; ++i) {
      lead = static_cast<int>(std::find_if_not(row(i), row(i) + lead, isZero<Scalar>) - row(i));
    }
    leads_.fill(lead);
  }

  /// So that rows with any lead may follow.
  void forgetLeads() { leads_.fill(0); }

  /// Removes the first `unknowns` columns.
  void dropLeading(int unknowns) {
    size_ -= unknowns;
    for (int i = 0; i < count_; ++i) {
      std::copy_n(row(i) + unknowns, size_ + 1, row(i));
      for (int j = size_ + 1; j % kLanes<Scalar> != 0; ++j) {
        row(i)[j] = 0;
      }
      leads_[static_cast<std::size_t>(i)] = std::max<>(leads()[i] - unknowns, 0);
    }
  }

  [[nodiscard]] int size() const { return size_; }
  [[nodiscard]] int count() const { return count_; }
  [[nodiscard]] const int* leads() const { return leads_.data(); }
  Scalar* row(int i) { return data_.data() + i * kStride; }
  [[nodiscard]] const Scalar* row(int i) const { return data_.data() + i * kStride; }

 private:
  int size_;
  int count_ = 0;
  std::array<int, std::size_t{MaxRows}> leads_{};
  alignas(kPacketBytes<Scalar>) std::array<Scalar, std::size_t{MaxRows} * kStride> data_;
};

/// Only the first `MaxRows` rows are stored. A row with a zero on the diagonal is all zeros.
template <class Scalar, int MaxSize, int MaxRows = MaxSize>
class SquareRoot {
 public:
  /// No information about `size` unknowns.
  void reset(int size) {
    size_ = size;
    for (int k = 0; k < std::min<>(size, MaxRows); ++k) {
      clearRow(k);
    }
  }

  [[nodiscard]] int size() const { return size_; }

  /// Indexed by column, from packetStart(k) on. Column size() is the right-hand side.
  Scalar* row(int k) { return data_.data() + kOrigins[static_cast<std::size_t>(k)]; }
  [[nodiscard]] const Scalar* row(int k) const {
    return data_.data() + kOrigins[static_cast<std::size_t>(k)];
  }

  void clearRow(int k) {
    std::fill(row(k) + packetStart<Scalar>(k), row(k) + rowWidth<Scalar>(size_), Scalar(0));
  }

  /// Copies the rows [begin, end) of a factor with the same unknowns, or with more before them.
  template <class Other>
  void copyRows(const Other& other, int begin, int end) {
    const int skipped = other.size() - size_;
    for (int k = begin; k < end; ++k) {
      std::copy_n(other.row(k + skipped) + k + skipped, size_ + 1 - k, row(k) + k);
    }
  }

  /// Copies the first `count` rows of a factor with the same unknowns, in one piece.
  void copyFirstRows(const SquareRoot& other, int count) {
    std::copy(other.data_.data(), other.row(count - 1) + kStride, data_.data());
  }

  /// Adds the rows' information, and uses the rows up. If `columns` stops it early, the rest of
  /// each row is what they still say about the later unknowns.
  template <int Count, int RowSize>
  void fold(Rows<Scalar, Count, RowSize>& rows, int columns = MaxRows) {
    foldRows(data_.data(), kOrigins.data(), std::min<>(size_, columns), rowWidth<Scalar>(size_),
             rows.row(0), rowWidth<Scalar>(RowSize), rows.leads(), rows.count());
  }

  /// d − R·z in row k. Only z[k] and later are read.
  [[nodiscard]] Scalar misfit(int k, const Scalar* z) const {
    return row(k)[size_] - dot(row(k), z, k, size_);
  }

  /// Measures the unknowns from `z` from now on.
  void recentre(const Scalar* z) {
    for (int k = 0; k < size_; ++k) {
      row(k)[size_] = misfit(k, z);
    }
  }

  /// The most likely z[begin, end), given the later ones.
  void solve(Scalar* z, int begin, int end) const {
    for (int k = end - 1; k >= begin; --k) {
      z[k] = (row(k)[size_] - dot(row(k), z, k + 1, size_)) / row(k)[k];
    }
  }

  /// Substitutes the first `count` rows out of linear functions, which are laid out as rows: the
  /// value of each is a·z less its right-hand side. Afterwards a[0, count) holds its weights on
  /// those rows' unit noises, whose products add up to those rows' share of the covariance. The
  /// right-hand side follows, so with no unknown left it is minus the mean.
  template <int Count, int RowSize>
  void eliminate(Rows<Scalar, Count, RowSize>& functions, int count) const {
    substituteRows(data_.data(), kOrigins.data(), count, rowWidth<Scalar>(size_), functions.row(0),
                   rowWidth<Scalar>(RowSize), functions.count());
  }

  /// Of one unknown.
  [[nodiscard]] Scalar sigma(int unknown) const {
    std::array<Scalar, std::size_t{std::max<>(MaxSize, 4)}> weights;  // `dot` reads in fours
    Scalar* const a = weights.data();
    for (int j = unknown; j < size_; ++j) {
      Scalar sum = j == unknown ? 1 : 0;
      for (int k = unknown; k < j; ++k) {
        sum -= row(k)[j] * a[k];
      }
      a[j] = sum / row(j)[j];
    }
    return std::sqrt(dot(a, a, unknown, size_));
  }

  /// Adds w·direction to the unknowns [begin, end), where w is fresh unit noise. What is known of w
  /// is left as a row: the result is its coefficient of −w, and the aligned `noise` has the rest.
  Scalar diffuse(int begin, int end, const Scalar* direction, Scalar* noise);

  void diffuse(int begin, int end, const Scalar* direction) {
    alignas(kPacketBytes<Scalar>) std::array<Scalar, std::size_t{kStride}> noise;
    diffuse(begin, end, direction, noise.data());
  }

  template <int Size>
  void diffuse(int first, const Vector<Scalar, Size>& direction) {
    diffuse(first, first + Size, direction.data());
  }

  void diffuse(int unknown, Scalar sigma) { diffuse(unknown, unknown + 1, &sigma); }

 private:
  static constexpr int kStride = rowWidth<Scalar>(MaxSize);

  /// Where column 0 of each row would be. The packets left of the diagonal are not stored.
  static constexpr std::array<int, std::size_t{MaxRows} + 1> kOrigins = [] {
    std::array<int, std::size_t{MaxRows} + 1> origins{};
    for (int k = 1; k <= MaxRows; ++k) {
      const auto i = static_cast<std::size_t>(k);
      origins[i] = origins[i - 1] + kStride - (k < MaxRows ? packetStart<Scalar>(k) : 0);
    }
    return origins;
  }();

  int size_ = 0;
  alignas(
      kPacketBytes<Scalar>) std::array<Scalar, static_cast<std::size_t>(kOrigins.back())> data_{};
};

// The noise gets a row of its own. Givens rotations, from the bottom up so that R stays triangular,
// gather all of its column into that row.
template <class Scalar, int MaxSize, int MaxRows>
Scalar SquareRoot<Scalar, MaxSize, MaxRows>::diffuse(int begin, int end, const Scalar* direction,
                                                     Scalar* noise) {
  using Packet = Strip<Scalar, kLanes<Scalar>, true>;
  std::fill_n(noise, rowWidth<Scalar>(size_), Scalar(0));
  Scalar pivot = 1;
  for (int k = end - 1; k >= 0; --k) {
    Scalar* const own = row(k);
    const Scalar entry = end == begin + 1
                             ? own[begin] * direction[0]
                             : dot(own + begin, direction, std::max<>(k - begin, 0), end - begin);
    const Scalar length = Eigen::numext::sqrt(pivot * pivot + entry * entry);
    const Scalar cosine = pivot / length;
    const Scalar sine = entry / length;
    pivot = length;
    for (int j = packetStart<Scalar>(k), last = size_; j <= last; j += kLanes<Scalar>) {
      Packet newOwn(own + j);
      Packet newNoise(noise + j);
      newOwn.scale(cosine);
      newNoise.scale(cosine);
      newOwn.add(-sine, noise + j);
      newNoise.add(sine, own + j);
      newOwn.store(own + j);
      newNoise.store(noise + j);
    }
  }
  return pivot;
}

}  // namespace lagnav::detail
