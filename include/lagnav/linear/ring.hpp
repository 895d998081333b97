// Fixed-capacity containers, indexed by int as Eigen is.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>

namespace lagnav::detail {

/// An array that may have no elements.
template <class Element, int Size>
class Array {
 public:
  Element& operator[](int i) { return elements_[static_cast<std::size_t>(i)]; }
  const Element& operator[](int i) const { return elements_[static_cast<std::size_t>(i)]; }

 private:
  std::array<Element, std::size_t{std::max<>(Size, 1)}> elements_{};
};

/// A queue. Index 0 is the oldest element.
template <class Element, int Capacity>
class Ring {
 public:
  [[nodiscard]] int size() const { return size_; }
  Element& operator[](int i) { return elements_[wrapped(first_ + i)]; }
  const Element& operator[](int i) const { return elements_[wrapped(first_ + i)]; }
  Element& back() { return (*this)[size_ - 1]; }
  [[nodiscard]] const Element& back() const { return (*this)[size_ - 1]; }

  /// The new element holds whatever was there before.
  Element& push() { return (*this)[size_++]; }

  void pop() {
    first_ = wrapped(first_ + 1);
    --size_;
  }

  void clear() { first_ = size_ = 0; }

 private:
  static int wrapped(int i) { return i < Capacity ? i : i - Capacity; }

  Array<Element, Capacity> elements_;
  int first_ = 0;
  int size_ = 0;
};

}  // namespace lagnav::detail
