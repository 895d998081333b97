// Formatters for fmt 9 and later. Opt in by including this header: nothing else in lagnav needs
// fmt.
//
//   fmt::print("{}: {}\n", status, filter.delay(gnss));    ok: 250.1 +- 2.7 ms
//   fmt::print("{:.2f}\n", filter.estimate());
//
// A name takes a string's format specification. The others take a double's, for every number.
#pragma once

#include <fmt/format.h>

#include "lagnav/filter/delay.hpp"
#include "lagnav/filter/estimate.hpp"
#include "lagnav/filter/status.hpp"
#include "lagnav/lie/sgal3.hpp"

namespace lagnav::detail {

/// Writes text and numbers in turn, the numbers with `Decimals` places unless the format says more.
template <int Decimals>
class NumberFormatter {
 public:
  constexpr auto parse(fmt::format_parse_context& context) {
    specified_ = context.begin() != context.end() && *context.begin() != '}';
    return number_.parse(context);
  }

 protected:
  template <class Context, class... Parts>
  auto write(Context& context, const Parts&... parts) const {
    (put(context, parts), ...);
    return context.out();
  }

 private:
  template <class Context>
  void put(Context& context, fmt::string_view text) const {
    context.advance_to(fmt::format_to(context.out(), "{}", text));
  }

  template <class Context>
  void put(Context& context, double value) const {
    context.advance_to(specified_ ? number_.format(value, context)
                                  : fmt::format_to(context.out(), "{:.{}f}", value, Decimals));
  }

  template <class Context, class Scalar>
  void put(Context& context, const Eigen::Matrix<Scalar, 3, 1>& vector) const {
    write(context, "(", vector.x(), ", ", vector.y(), ", ", vector.z(), ")");
  }

  fmt::formatter<double> number_;
  bool specified_ = false;
};

constexpr const char* alignmentName(Alignment alignment) {
  return alignment == Alignment::Aligned   ? "aligned"
         : alignment == Alignment::Waiting ? "waiting"
                                           : "heading_unknown";
}

}  // namespace lagnav::detail

template <>
struct fmt::formatter<lagnav::Status> : fmt::formatter<fmt::string_view> {
  template <class Context>
  auto format(lagnav::Status status, Context& context) const {
    return formatter<string_view>::format(lagnav::nameOf(status), context);
  }
};

template <>
struct fmt::formatter<lagnav::Alignment> : fmt::formatter<fmt::string_view> {
  template <class Context>
  auto format(lagnav::Alignment alignment, Context& context) const {
    return formatter<string_view>::format(lagnav::detail::alignmentName(alignment), context);
  }
};

/// In milliseconds, with a warning if the value is not to be relied on.
template <class Scalar>
struct fmt::formatter<lagnav::DelayEstimate<Scalar>> : lagnav::detail::NumberFormatter<1> {
  template <class Context>
  auto format(const lagnav::DelayEstimate<Scalar>& delay, Context& context) const {
    return write(context, 1e3 * double{delay.value}, " +- ", 1e3 * double{delay.sigma}, " ms",
                 delay.determined ? "" : ", not determined", delay.atBound ? ", at a bound" : "");
  }
};

/// The attitude is a rotation vector.
template <class Scalar>
struct fmt::formatter<lagnav::Estimate<Scalar>> : lagnav::detail::NumberFormatter<3> {
  template <class Context>
  auto format(const lagnav::Estimate<Scalar>& estimate, Context& context) const {
    return write(context, "at ", lagnav::toSeconds(estimate.stamp), " s: position ",
                 estimate.precisePosition.template as<double>(), " m, velocity ", estimate.velocity,
                 " m/s, attitude ", lagnav::so3::log(estimate.attitude), " rad, ",
                 lagnav::detail::alignmentName(estimate.alignment));
  }
};

/// The rotation is a rotation vector.
template <class Scalar>
struct fmt::formatter<lagnav::SGal3<Scalar>> : lagnav::detail::NumberFormatter<3> {
  template <class Context>
  auto format(const lagnav::SGal3<Scalar>& element, Context& context) const {
    return write(context, "rotation ", lagnav::so3::log(element.rotation()), ", velocity ",
                 element.velocity(), ", position ", element.position(), ", time ", element.time());
  }
};
