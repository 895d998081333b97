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
#include <limits>
#include <utility>

#include "lagnav/linear/dense.hpp"
#include "lagnav/linear/ring.hpp"
#include "lagnav/linear/strip.hpp"

namespace lagnav::detail {

template <class Scalar>
constexpr int packetStart(int column) {
  return column & -kLanes<Scalar>;
}

/// The scalars in a row with `size` unknowns.
template <class Scalar>
constexpr int rowWidth(int size) {
  return packetStart<Scalar>(size + kLanes<Scalar>);
}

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

/// Squares below this count as zero. It leaves room above underflow.
template <class Scalar>
inline constexpr Scalar kNothing = (std::numeric_limits<Scalar>::min)() * Scalar(1e6);

/// A Householder reflection that takes the column (`before`, u) to its first entry, which it
/// returns. It is applied to `Packets` packets of a pivot row and of one or more rows under it,
/// whose entries of u lie `stride` apart up to `end`. Those packets may include u.
template <class Scalar, int Packets>
Scalar reflect(Scalar before, const Scalar* u, Scalar* pivot, Scalar* rows, std::ptrdiff_t stride,
               std::ptrdiff_t end) {
  // Already so. Saying it keeps GCC from compiling each loop a second time, for a stride of 1.
  const std::ptrdiff_t step = stride & -kLanes<Scalar>;
  Strip<Scalar, Packets * kLanes<Scalar>, true> sum(pivot);
  sum.scale(before);
  Scalar squares = 0;
  for (std::ptrdiff_t at = 0; at < end; at += step) {
    sum.add(u[at], rows + at);
    squares += u[at] * u[at];
  }
  if (squares < kNothing<Scalar>) {
    return before;
  }
  const Scalar after = std::copysign(Eigen::numext::sqrt(before * before + squares), -before);
  sum.scale(1 / after);
  sum.storeAndKeepChange(pivot);
  sum.scale(1 / (before - after));
  for (std::ptrdiff_t at = 0; at < end; at += step) {
    sum.addTo(u[at], rows + at);
  }
  return after;
}

template <class Scalar, int... Less>
constexpr auto reflections(std::integer_sequence<int, Less...> /*packets*/) {
  return std::array{&reflect<Scalar, Less + 1>...};
}

/// Fills an empty pivot row with whichever of `count` rows is largest in column k. The first row
/// takes that one's place, and becomes zero. False, and no change, if the column is zero.
template <class Scalar>
bool promote(int k, int width, Scalar* pivot, Scalar* rows, int stride, int count) {
  Scalar* chosen = rows;
  for (int i = 1; i < count; ++i) {
    chosen = std::abs(rows[i * stride + k]) > std::abs(chosen[k]) ? rows + i * stride : chosen;
  }
  if (chosen[k] * chosen[k] < kNothing<Scalar>) {
    return false;
  }
  std::copy(chosen + k, chosen + width, pivot + k);
  if (chosen != rows) {
    std::copy(rows + k, rows + width, chosen + k);
  }
  std::fill(rows + k, rows + width, Scalar(0));
  return true;
}

/// Moves column k of `count` rows into the pivot row. What it leaves in that column of the rows
/// means nothing.
template <class Scalar>
EIGEN_ALWAYS_INLINE void annihilate(int k, int width, Scalar* pivot, Scalar* rows, int stride,
                                    int count) {
  // With one more, x86-64's sixteen SIMD registers would not hold the sums.
  constexpr int kMostPackets = 13;
  static constexpr auto kKernels =
      reflections<Scalar>(std::make_integer_sequence<int, kMostPackets>());

  const Scalar before = pivot[k];
  const auto apply = [&](int from, int packets) {
    return kKernels[static_cast<std::size_t>(packets - 1)](before, rows + k, pivot + from,
                                                           rows + from, stride, count * stride);
  };
  // From the right, since the first packet may overwrite column k.
  const int begin = packetStart<Scalar>(k + 1);
  int packets = (width - begin) / kLanes<Scalar>;
  while (packets > kMostPackets) {
    packets -= kMostPackets;
    apply(begin + packets * kLanes<Scalar>, kMostPackets);
  }
  pivot[k] = apply(begin, packets);
  for (int j = 1; j + 1 < kLanes<Scalar> && k - j >= begin; ++j) {
    pivot[k - j] = 0;
  }
}

/// SquareRoot::fold for any sizes, so that a program holds one copy. The factor's row k starts at
/// factor + origins[k].
template <class Scalar>
EIGEN_DONT_INLINE void foldRows(Scalar* factor, const int* origins, int columns, int width,
                                Scalar* rows, int stride, const int* leads, int count) {
  int open = 0;  // the rows from `rows` on whose leads have been reached
  for (int k = 0; k < columns && open + count > 0; ++k) {
    for (; count > 0 && *leads <= k; --count, ++leads) {
      ++open;
    }
    Scalar* const pivot = factor + origins[k];
    if (isZero(pivot[k])) {
      if (open == 0 || !promote(k, width, pivot, rows, stride, open)) {
        continue;
      }
      rows += stride;
      --open;
    }
    if (open > 0) {
      annihilate(k, width, pivot, rows, stride, open);
    }
  }
}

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

  /// Of one unknown.
  [[nodiscard]] Scalar sigma(int unknown) const {
    std::array<Scalar, std::size_t{(MaxSize > 4 ? MaxSize : 4)}> a;  // `dot` reads in fours
    std::fill(a.begin() + unknown, a.begin() + size_, Scalar(0));
    a[static_cast<std::size_t>(unknown)] = 1;
    substitute(a.data(), unknown, size_);
    return std::sqrt(dot(a.data(), a.data(), unknown, size_));
  }

  /// Adds w·direction to the unknowns [begin, end), where w is fresh unit noise. What is known of w
  /// is left as a row: the result is its coefficient of −w, and the aligned `noise` has the rest.
  Scalar diffuse(int begin, int end, const Scalar* direction, Scalar* noise);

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

  void diffuse(int begin, int end, const Scalar* direction) {
    alignas(kPacketBytes<Scalar>) std::array<Scalar, std::size_t{kStride}> noise;
    diffuse(begin, end, direction, noise.data());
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
    Scalar entry = 0;
    for (int j = std::max<>(k, begin); j < end; ++j) {
      entry += own[j] * direction[j - begin];
    }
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

/// ln det(L·Lᵀ), of a Cholesky factor's leading size×size block. It takes one logarithm, unless the
/// determinant would overflow or underflow.
template <class Scalar, int MaxSize>
Scalar logDeterminant(const Matrix<Scalar, MaxSize>& root, int size) {
  constexpr auto kLarge = Scalar(1e15);
  Scalar sum = 0;
  Scalar product = 1;
  for (int i = 0; i < size; ++i) {
    product *= root(i, i);
    if (i + 1 == size || product > kLarge || product < 1 / kLarge) {
      sum += std::log(product);
      product = 1;
    }
  }
  return 2 * sum;
}

/// Overwrites the lower triangle of the leading size×size block with its Cholesky factor. False if
/// it is not positive definite. Eigen's LLT would link an allocator.
template <class Scalar, int MaxSize>
bool cholesky(Matrix<Scalar, MaxSize>& matrix, int size) {
  for (int j = 0; j < size; ++j) {
    const Scalar least = std::numeric_limits<Scalar>::epsilon() * std::abs(matrix(j, j));
    Strip<Scalar, MaxSize> column(&matrix(0, j));
    for (int k = 0; k < j; ++k) {
      column.add(-matrix(j, k), &matrix(0, k));
    }
    column.store(&matrix(0, j));
    if (!(matrix(j, j) > least) || !std::isfinite(matrix(j, j))) {
      return false;
    }
    column.scale(1 / Eigen::numext::sqrt(matrix(j, j)));
    column.store(&matrix(0, j));
    std::fill_n(&matrix(0, j), j, Scalar(0));
  }
  return true;
}

}  // namespace lagnav::detail
