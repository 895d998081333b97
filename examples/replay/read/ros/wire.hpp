// The fields of one serialised ROS message, in their order.
#pragma once

#include <algorithm>
#include <cstring>
#include <string>

#include "replay/read/bytes.hpp"
#include "replay/read/ros/messages.hpp"

namespace lagnav::replay {

/// ROS 1 packs little-endian fields. CDR starts with four bytes that give its byte order and
/// version, and aligns each field to its size, or to at most four bytes in version 2.
class Wire {
 public:
  Wire(bool cdr, std::string_view message) : cdr_(cdr), cursor_(message) {
    if (cdr) {
      const std::uint64_t scheme = cursor_.number(4) >> 8U & 0xFFU;
      bigEndian_ = scheme % 2 == 0;
      alignment_ = scheme < 2 ? 8 : 4;
    }
    size_ = cursor_.rest().size();
  }

  [[nodiscard]] bool overran() const { return cursor_.overran(); }

  std::uint64_t integer(std::size_t size) {
    const std::size_t unit = std::min(size, alignment_);
    cursor_.take((unit - (size_ - cursor_.rest().size()) % unit) % unit);
    const std::string_view bytes = cursor_.take(size);
    return bigEndian_ ? littleEndian(std::string(bytes.rbegin(), bytes.rend()))
                      : littleEndian(bytes);
  }

  double real() {
    const std::uint64_t bits = integer(sizeof bits);
    double value = 0;
    std::memcpy(&value, &bits, sizeof value);
    return value;
  }

  /// Of any kind and size.
  double number(const BinaryField& type) {
    const std::uint64_t bits = integer(type.size);
    std::string bytes;
    for (std::size_t i = 0; i < type.size; ++i) {
      bytes += static_cast<char>(bits >> (8 * i) & 0xFFU);
    }
    return BinaryField{type.kind, type.size}.read(bytes);
  }

  /// Passes over a sequence of numbers of four bytes.
  void skipSequence() { cursor_.take(4 * integer(4)); }

  Vec3 vector() { return {real(), real(), real()}; }

  Quat quaternion() {
    const Vec3 xyz = vector();
    return {real(), xyz.x(), xyz.y(), xyz.z()};
  }

  /// The diagonal of a covariance matrix.
  template <int Size>
  Eigen::Matrix<double, Size, 1> variances() {
    Eigen::Matrix<double, Size, Size> covariance;
    std::generate_n(covariance.data(), Size * Size, [&] { return real(); });
    return covariance.diagonal();
  }

  std::string_view text() {
    const std::string_view bytes = cursor_.take(integer(4));
    return bytes.substr(0, bytes.find('\0'));
  }

  RosMeasurement header() {
    if (!cdr_) {
      integer(4);  // a sequence number
    }
    RosMeasurement measurement;
    const std::chrono::seconds seconds(integer(4));
    measurement.stamp = seconds + std::chrono::nanoseconds(integer(4));
    measurement.frame = text();
    return measurement;
  }

 private:
  bool cdr_;
  Cursor cursor_;
  std::size_t size_ = 0;
  std::size_t alignment_ = 1;
  bool bigEndian_ = false;
};

}  // namespace lagnav::replay
