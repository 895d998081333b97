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

#include "lagnav/filter/ring.hpp"
#include "lagnav/lie/types.hpp"

namespace lagnav::detail {

inline constexpr int kPacket = 4;

constexpr int packetStart(int column) {
  return column & -kPacket;
}

/// The scalars in a row with `size` unknowns.
constexpr int rowWidth(int size) {
  return packetStart(size + kPacket);
}

template <int Size, class Scalar>
Eigen::Map<Vector<Scalar, Size>> slice(Scalar* first) {
  return Eigen::Map<Vector<Scalar, Size>>(first);
}

template <int Size, class Scalar>
Eigen::Map<const Vector<Scalar, Size>> slice(const Scalar* first) {
  return Eigen::Map<const Vector<Scalar, Size>>(first);
}

/// to += factor·from, over the packets that cover the columns [begin, end).
template <class Scalar>
inline void addScaled(Scalar* to, Scalar factor, const Scalar* from, int begin, int end) {
  for (int j = packetStart(begin); j < end; j += kPacket) {
    slice<kPacket>(to + j) += factor * slice<kPacket>(from + j);
  }
}

template <class Scalar>
inline Scalar dot(const Scalar* a, const Scalar* b, int begin, int end) {
  Scalar sum = 0;
  for (int j = begin; j < end; ++j) {
    sum += a[j] * b[j];
  }
  return sum;
}

/// Equations a·z = d with unit noise, on their way into a SquareRoot.
template <class Scalar, int MaxRows, int MaxSize>
class Rows {
 public:
  static constexpr int kStride = rowWidth(MaxSize);

  explicit Rows(int size) : size_(size) {}

  /// A new row of zeros that will stay zero before column `lead`. Leads must not decrease.
  Scalar* add(int lead = 0) {
    leads_[static_cast<std::size_t>(count_)] = lead;
    Scalar* const added = row(count_++);
    std::fill_n(added, rowWidth(size_), Scalar(0));
    return added;
  }

  [[nodiscard]] int size() const { return size_; }
  [[nodiscard]] int count() const { return count_; }
  [[nodiscard]] int lead(int i) const { return leads_[static_cast<std::size_t>(i)]; }
  Scalar* row(int i) { return data_.data() + i * kStride; }
  [[nodiscard]] const Scalar* row(int i) const { return data_.data() + i * kStride; }

 private:
  int size_;
  int count_ = 0;
  std::array<int, std::size_t{MaxRows}> leads_;
  std::array<Scalar, std::size_t{MaxRows} * kStride> data_;
};

/// Applies I − scale·(1, v)(1, v)ᵀ to `Width` columns of a pivot row and `count` rows under it.
template <int Width, int Stride, class Scalar>
inline void reflect(Scalar* pivot, Scalar* rows, const Scalar* v, int count, Scalar scale) {
  Vector<Scalar, Width> sum = slice<Width>(pivot);
  for (int i = 0; i < count; ++i) {
    sum += v[i] * slice<Width>(rows + i * Stride);
  }
  sum *= scale;
  slice<Width>(pivot) -= sum;
  for (int i = 0; i < count; ++i) {
    slice<Width>(rows + i * Stride) -= v[i] * sum;
  }
}

/// Only the first `MaxRows` rows are stored.
template <class Scalar, int MaxSize, int MaxRows = MaxSize>
class SquareRoot {
 public:
  /// No information about `size` unknowns.
  void reset(int size) {
    size_ = size;
    for (int k = 0; k < std::min(size, MaxRows); ++k) {
      clearRow(k);
    }
  }

  [[nodiscard]] int size() const { return size_; }

  /// Indexed by column, from packetStart(k) on. Column size() is the right-hand side.
  Scalar* row(int k) { return data_.data() + kOrigins[static_cast<std::size_t>(k)]; }
  [[nodiscard]] const Scalar* row(int k) const {
    return data_.data() + kOrigins[static_cast<std::size_t>(k)];
  }

  void clearRow(int k) { std::fill(row(k) + packetStart(k), row(k) + rowWidth(size_), Scalar(0)); }

  /// Copies the rows [begin, end) of a factor with the same unknowns, or with more before them.
  template <class Other>
  void copyRows(const Other& other, int begin, int end) {
    const int skipped = other.size() - size_;
    for (int k = begin; k < end; ++k) {
      std::copy_n(other.row(k + skipped) + k + skipped, size_ + 1 - k, row(k) + k);
    }
  }

  /// Adds the rows' information, by Householder reflections that use the rows up. `columns` may
  /// stop it early where the rest of the rows is known to vanish.
  template <int Count, int RowSize>
  void fold(Rows<Scalar, Count, RowSize>& rows, int columns = MaxSize);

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

  /// Substitutes the rows [begin, end) out of a linear function a·z. Afterwards a[begin, end) holds
  /// its weights on those rows' unit noises, whose squares add up to their share of its variance.
  void substitute(Scalar* a, int begin, int end) const {
    for (int k = begin; k < end; ++k) {
      const Scalar weight = a[k] / row(k)[k];
      addScaled(a, -weight, row(k), k + 1, size_);
      a[k] = weight;
    }
  }

  template <int Count, int RowSize>
  void substitute(Rows<Scalar, Count, RowSize>& rows, int begin, int end) const {
    for (int i = 0; i < rows.count(); ++i) {
      substitute(rows.row(i), begin, end);
    }
  }

  /// Adds w·direction to the unknowns [first, first + Size), where w is fresh unit noise.
  template <int Size>
  void diffuse(int first, const Vector<Scalar, Size>& direction);

  void diffuse(int unknown, Scalar sigma) {
    diffuse<1>(unknown, Vector<Scalar, 1>::Constant(sigma));
  }

 private:
  static constexpr int kStride = rowWidth(MaxSize);

  /// Where column 0 of each row would be. The packets left of the diagonal are not stored.
  static constexpr std::array<int, std::size_t{MaxRows} + 1> kOrigins = [] {
    std::array<int, std::size_t{MaxRows} + 1> origins{};
    for (int k = 1; k <= MaxRows; ++k) {
      const auto i = static_cast<std::size_t>(k);
      origins[i] = origins[i - 1] + kStride - (k < MaxRows ? packetStart(k) : 0);
    }
    return origins;
  }();

  int size_ = 0;
  std::array<Scalar, static_cast<std::size_t>(kOrigins.back())> data_{};
};

template <class Scalar, int MaxSize, int MaxRows>
template <int Count, int RowSize>
void SquareRoot<Scalar, MaxSize, MaxRows>::fold(Rows<Scalar, Count, RowSize>& rows, int columns) {
  constexpr int kRowStride = rowWidth(RowSize);
  constexpr Scalar kNothing = std::numeric_limits<Scalar>::min() * Scalar(1e6);
  const int width = rowWidth(size_);
  Scalar* const below = rows.row(0);
  std::array<Scalar, std::size_t{Count}> column;
  Scalar* const v = column.data();
  int count = 0;
  for (int k = 0; k < std::min(size_, columns); ++k) {
    while (count < rows.count() && rows.lead(count) <= k) {
      ++count;
    }
    Scalar squares = 0;
    for (int i = 0; i < count; ++i) {
      v[i] = below[i * kRowStride + k];
      below[i * kRowStride + k] = 0;
      squares += v[i] * v[i];
    }
    if (squares < kNothing) {
      continue;
    }
    Scalar* const pivot = row(k);
    const Scalar before = pivot[k];
    const Scalar after = -std::copysign(std::sqrt(before * before + squares), before);
    const Scalar normaliser = 1 / (before - after);
    for (int i = 0; i < count; ++i) {
      v[i] *= normaliser;
    }
    const Scalar scale = 1 - before / after;
    pivot[k] = 0;
    int j = packetStart(k + 1);
    for (; j + 3 * kPacket <= width; j += 3 * kPacket) {
      reflect<3 * kPacket, kRowStride>(pivot + j, below + j, v, count, scale);
    }
    if (j + 2 * kPacket == width) {
      reflect<2 * kPacket, kRowStride>(pivot + j, below + j, v, count, scale);
    } else if (j < width) {
      reflect<kPacket, kRowStride>(pivot + j, below + j, v, count, scale);
    }
    pivot[k] = after;
  }
}

// The noise gets a row of its own. Givens rotations, from the bottom up so that R stays triangular,
// gather all of its column into that row, which is then dropped.
template <class Scalar, int MaxSize, int MaxRows>
template <int Size>
void SquareRoot<Scalar, MaxSize, MaxRows>::diffuse(int first,
                                                   const Vector<Scalar, Size>& direction) {
  std::array<Scalar, std::size_t{kStride}> noiseRow{};
  Scalar pivot = 1;
  for (int k = first + Size - 1; k >= 0; --k) {
    Scalar entry = 0;
    for (int j = std::max(k, first); j < first + Size; ++j) {
      entry += row(k)[j] * direction[j - first];
    }
    const Scalar length = std::sqrt(pivot * pivot + entry * entry);
    const Scalar cosine = pivot / length;
    const Scalar sine = entry / length;
    pivot = length;
    for (int j = packetStart(k); j <= size_; j += kPacket) {
      const Vector<Scalar, kPacket> own = slice<kPacket>(row(k) + j);
      auto noise = slice<kPacket>(noiseRow.data() + j);
      slice<kPacket>(row(k) + j) = cosine * own - sine * noise;
      noise = cosine * noise + sine * own;
    }
  }
}

/// Overwrites the lower triangle of the leading size×size block with its Cholesky factor. False if
/// it is not positive definite. Eigen's LLT would link an allocator.
template <class Scalar, int MaxSize>
bool cholesky(Matrix<Scalar, MaxSize>& matrix, int size) {
  for (int j = 0; j < size; ++j) {
    const Scalar least = std::numeric_limits<Scalar>::epsilon() * std::abs(matrix(j, j));
    for (int k = 0; k < j; ++k) {
      matrix.col(j) -= matrix(j, k) * matrix.col(k);
    }
    if (!(matrix(j, j) > least) || !std::isfinite(matrix(j, j))) {
      return false;
    }
    matrix.col(j) *= 1 / std::sqrt(matrix(j, j));
    matrix.col(j).head(j).setZero();
  }
  return true;
}

}  // namespace lagnav::detail
