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
#include <utility>

#include "lagnav/linear/cholesky.hpp"
#include "lagnav/linear/dense.hpp"
#include "lagnav/linear/householder.hpp"
#include "lagnav/linear/ring.hpp"
#include "lagnav/linear/strip.hpp"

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
  void append(const Rows& other) {
    for (int i = 0; i < other.count_; ++i) {
      leads_[static_cast<std::size_t>(count_)] = other.leads()[i];
      std::copy_n(other.row(i), rowWidth<Scalar>(size_), row(count_++));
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

  /// Substitutes the rows [begin, end) out of `Count` linear functions a·z, whose coefficients lie
  /// side by side, unknown after unknown. Afterwards a[begin, end) holds their weights on those
  /// rows' unit noises, whose products add up to those rows' share of the covariance.
  template <int Count = 1>
  void substitute(Scalar* a, int begin, int end) const {
    // Columns go three at a time where they fit in registers, to share the loads.
    constexpr int kBlock = Count > 1 && Count <= kLanes<Scalar> * 2 ? 3 : 1;
    int j = begin;
    for (; j + kBlock <= size_; j += kBlock) {
      substituteColumns<Count>(a, begin, end, j, std::make_integer_sequence<int, kBlock>());
    }
    for (; kBlock > 1 && j < size_; ++j) {
      substituteColumns<Count>(a, begin, end, j, std::make_integer_sequence<int, 1>());
    }
  }

  /// The same for the first `count` rows and one function, which is laid out as a row: its value
  /// is a·z less its right-hand side. That side follows, so with no unknown left it is minus the
  /// mean.
  void eliminate(Scalar* a, int count) const {
    for (int k = 0; k < count; ++k) {
      if (!isZero(a[k])) {
        a[k] /= row(k)[k];
        addMultiple(-a[k], row(k), k + 1, size_ + 1, a);
      }
    }
  }

  /// Of one unknown.
  [[nodiscard]] Scalar sigma(int unknown) const {
    std::array<Scalar, std::size_t{std::max<>(MaxSize, 4)}> a;  // `dot` reads in fours
    std::fill(a.begin() + unknown, a.begin() + size_, Scalar(0));
    a[static_cast<std::size_t>(unknown)] = 1;
    substitute(a.data(), unknown, size_);
    return std::sqrt(dot(a.data(), a.data(), unknown, size_));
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
  template <int Count, int... Offsets>
  EIGEN_ALWAYS_INLINE void substituteColumns(
      Scalar* a, int begin, int end, int first,
      std::integer_sequence<int, Offsets...> /*block*/) const {
    std::array<Strip<Scalar, Count>, sizeof...(Offsets)> sums{
        Strip<Scalar, Count>(a + (first + Offsets) * Count)...};
    for (int k = begin, pivots = std::min<>(first, end); k < pivots; ++k) {
      const Scalar* const entries = row(k) + first;
      (std::get<Offsets>(sums).add(entries[Offsets], a + k * Count), ...);
    }
    const auto finish = [&](Strip<Scalar, Count>& sum, int j) {
      for (int k = first; k < std::min<>(j, end); ++k) {
        sum.add(row(k)[j], a + k * Count);
      }
      if (j < end) {
        sum.scale(-1 / row(j)[j]);
      }
      sum.store(a + j * Count);
    };
    (finish(std::get<Offsets>(sums), first + Offsets), ...);
  }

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
