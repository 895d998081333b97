// A short run of scalars that stays in SIMD registers while rows of a matrix are added to it.
//
// It is made of Eigen's packets, so it follows the client's instruction set and Eigen settings at
// any level of optimisation. Where there is no SIMD, a packet is one scalar.
#pragma once

#include <algorithm>
#include <cstddef>
#include <type_traits>

#include "lagnav/linear/types.hpp"

namespace lagnav::detail {

/// Rows are short, so packets of more than four scalars would mostly hold padding.
template <class Scalar>
using WidestPacket = Eigen::internal::find_best_packet<Scalar, 4>;

template <class Scalar>
inline constexpr std::size_t kPacketBytes = sizeof(typename WidestPacket<Scalar>::type);

/// The scalars in a packet.
template <class Scalar>
inline constexpr int kLanes = static_cast<int>(kPacketBytes<Scalar> / sizeof(Scalar));

/// With `Aligned`, every pointer must be a multiple of kPacketBytes.
template <class Scalar, int Size, bool Aligned = false>
class Strip {
 public:
  /// Zeros.
  EIGEN_ALWAYS_INLINE Strip() : head_(Eigen::internal::pset1<Packet>(0)) {}
  EIGEN_ALWAYS_INLINE explicit Strip(const Scalar* from) : head_(read(from)), tail_(from + kHead) {}

  /// this += factor·from.
  EIGEN_ALWAYS_INLINE void add(Scalar factor, const Scalar* from) {
    head_ = Eigen::internal::pmadd(Eigen::internal::pset1<Packet>(factor), read(from), head_);
    tail_.add(factor, from + kHead);
  }

  /// this += a·b, entry by entry.
  EIGEN_ALWAYS_INLINE void addProducts(const Scalar* a, const Scalar* b) {
    head_ = Eigen::internal::pmadd(read(a), read(b), head_);
    tail_.addProducts(a + kHead, b + kHead);
  }

  /// to += factor·this.
  EIGEN_ALWAYS_INLINE void addTo(Scalar factor, Scalar* to) const {
    write(Eigen::internal::pmadd(Eigen::internal::pset1<Packet>(factor), head_, read(to)), to);
    tail_.addTo(factor, to + kHead);
  }

  EIGEN_ALWAYS_INLINE void scale(Scalar factor) {
    head_ = Eigen::internal::pmul(Eigen::internal::pset1<Packet>(factor), head_);
    tail_.scale(factor);
  }

  EIGEN_ALWAYS_INLINE void divide(Scalar divisor) {
    head_ = Eigen::internal::pdiv(head_, Eigen::internal::pset1<Packet>(divisor));
    tail_.divide(divisor);
  }

  [[nodiscard]] EIGEN_ALWAYS_INLINE Scalar sum() const {
    if constexpr (Size == kHead) {
      return Eigen::internal::predux(head_);
    } else {
      return Eigen::internal::predux(head_) + tail_.sum();
    }
  }

  EIGEN_ALWAYS_INLINE void store(Scalar* to) const {
    write(head_, to);
    tail_.store(to + kHead);
  }

  /// Afterwards this holds the new values of `to` less the old.
  EIGEN_ALWAYS_INLINE void storeAndKeepChange(Scalar* to) {
    const Packet old = read(to);
    write(head_, to);
    head_ = Eigen::internal::psub(head_, old);
    tail_.storeAndKeepChange(to + kHead);
  }

 private:
  struct Single {
    using type = Scalar;
  };
  static constexpr int kHead = Size >= kLanes<Scalar> ? kLanes<Scalar> : 1;
  static constexpr int kAlignment = Aligned ? Eigen::Aligned128 : Eigen::Unaligned;
  using Packet = typename std::conditional_t<(kHead > 1), WidestPacket<Scalar>, Single>::type;

  EIGEN_ALWAYS_INLINE static Packet read(const Scalar* from) {
    return Eigen::internal::ploadt<Packet, kAlignment>(from);
  }
  EIGEN_ALWAYS_INLINE static void write(const Packet& value, Scalar* to) {
    Eigen::internal::pstoret<Scalar, Packet, kAlignment>(to, value);
  }

  Packet head_;
  Strip<Scalar, Size - kHead, Aligned> tail_;
};

template <class Scalar, bool Aligned>
class Strip<Scalar, 0, Aligned> {
 public:
  Strip() = default;
  explicit Strip(const Scalar* /*from*/) {}
  void add(Scalar /*factor*/, const Scalar* /*from*/) {}
  void addProducts(const Scalar* /*a*/, const Scalar* /*b*/) {}
  void addTo(Scalar /*factor*/, Scalar* /*to*/) const {}
  void scale(Scalar /*factor*/) {}
  void divide(Scalar /*divisor*/) {}
  void store(Scalar* /*to*/) const {}
  void storeAndKeepChange(Scalar* /*to*/) {}
};

/// Over the entries [begin, end).
template <class Scalar>
inline Scalar dot(const Scalar* a, const Scalar* b, int begin, int end) {
  Strip<Scalar, 4> sums;
  std::ptrdiff_t j = begin;
  for (const std::ptrdiff_t last = end - 4; j <= last; j += 4) {
    sums.addProducts(a + j, b + j);
  }
  Scalar sum = sums.sum();
  if (((end - begin) & 2) != 0) {
    sum += a[j] * b[j] + a[j + 1] * b[j + 1];
  }
  if (((end - begin) & 1) != 0) {
    sum += a[end - 1] * b[end - 1];
  }
  return sum;
}

/// to += factor·from, over the entries [begin, end).
template <class Scalar>
inline void addMultiple(Scalar factor, const Scalar* from, int begin, int end, Scalar* to) {
  constexpr int kStep = kLanes<Scalar>;
  int j = begin;
  for (; j + kStep <= end; j += kStep) {
    Strip<Scalar, kStep>(from + j).addTo(factor, to + j);
  }
  for (; kStep > 1 && j < end; ++j) {
    to[j] += factor * from[j];
  }
}

/// A plane rotation of two rows of `count` entries: upper ← cosine·upper + sine·lower.
template <class Scalar>
inline void rotate(Scalar cosine, Scalar sine, int count, Scalar* upper, Scalar* lower) {
  const auto turn = [&](auto entries, int j) {
    Strip<Scalar, entries> first(upper + j), second(lower + j);
    first.scale(cosine);
    second.scale(cosine);
    first.add(sine, lower + j);
    second.add(-sine, upper + j);
    first.store(upper + j);
    second.store(lower + j);
  };
  int j = 0;
  for (; j + kLanes<Scalar> <= count; j += kLanes<Scalar>) {
    turn(std::integral_constant<int, kLanes<Scalar>>(), j);
  }
  for (; kLanes<Scalar> != 1 && j < count; ++j) {
    turn(std::integral_constant<int, 1>(), j);
  }
}

/// to = Σ weights[k]·(the `Size` scalars at from + k·Size), over k < count.
template <int Size, class Scalar>
void combine(const Scalar* weights, const Scalar* from, int count, Scalar* to) {
  Strip<Scalar, Size> sum;
  for (int k = 0; k < count; ++k) {
    sum.add(weights[k], from + k * Size);
  }
  sum.store(to);
}

/// Adds v·vᵀ, for each of `count` vectors v that lie one after another, to the first
/// `columns` columns of the symmetric `sum`. A large one's top right quarter is copied.
template <class Scalar, int Size>
void addOuterProducts(const Scalar* vectors, int count, int columns, Matrix<Scalar, Size>& sum) {
  constexpr int kHalf = Size < 6 ? 0 : (Size + 1) / 2;
  const auto addFrom = [&](auto top, int j) {
    Strip<Scalar, Size - top> column(&sum(top(), j));
    for (const Scalar* v = vectors; v < vectors + count * Size; v += Size) {
      column.add(v[j], v + top);
    }
    column.store(&sum(top(), j));
  };
  for (int j = 0; j < std::min<>(kHalf, columns); ++j) {
    addFrom(std::integral_constant<int, 0>(), j);
  }
  for (int j = kHalf; j < columns; ++j) {
    addFrom(std::integral_constant<int, kHalf>(), j);
    for (int i = 0; i < kHalf; ++i) {
      sum(i, j) = sum(j, i);
    }
  }
}

}  // namespace lagnav::detail
