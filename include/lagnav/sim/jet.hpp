// Automatic differentiation to second order, in one variable: time.
#pragma once

#include <cmath>

namespace lagnav::sim {

/// A function's value and its first two derivatives at one time. A plain number converts to a
/// constant, so a formula is written as it would be for doubles.
struct Jet {
  constexpr Jet(double f = 0, double df = 0, double ddf = 0) : value(f), first(df), second(ddf) {}

  /// The independent variable, at `t`.
  static constexpr Jet variable(double t) { return {t, 1, 0}; }

  /// g(this) by the chain rule, given g, g′ and g″ at `value`. Adds a function that is missing
  /// here.
  constexpr Jet chain(double g, double dg, double ddg) const {
    return {g, dg * first, ddg * first * first + dg * second};
  }

  friend constexpr Jet operator+(const Jet& a, const Jet& b) {
    return {a.value + b.value, a.first + b.first, a.second + b.second};
  }
  friend constexpr Jet operator-(const Jet& a) { return {-a.value, -a.first, -a.second}; }
  friend constexpr Jet operator-(const Jet& a, const Jet& b) { return a + -b; }
  friend constexpr Jet operator*(const Jet& a, const Jet& b) {
    return {a.value * b.value, a.first * b.value + a.value * b.first,
            a.second * b.value + 2 * a.first * b.first + a.value * b.second};
  }
  friend constexpr Jet operator/(const Jet& a, const Jet& b) {
    const double r = 1 / b.value;
    return a * b.chain(r, -r * r, 2 * r * r * r);
  }

  friend Jet sin(const Jet& a) {
    const double s = std::sin(a.value);
    return a.chain(s, std::cos(a.value), -s);
  }
  friend Jet cos(const Jet& a) {
    const double c = std::cos(a.value);
    return a.chain(c, -std::sin(a.value), -c);
  }
  friend Jet exp(const Jet& a) {
    const double e = std::exp(a.value);
    return a.chain(e, e, e);
  }
  friend Jet sqrt(const Jet& a) {
    const double r = std::sqrt(a.value);
    return a.chain(r, 0.5 / r, -0.25 / (r * a.value));
  }
  friend Jet atan2(const Jet& y, const Jet& x) {
    const double squared = x.value * x.value + y.value * y.value;
    const double rate = (x.value * y.first - y.value * x.first) / squared;
    const double stretch = 2 * (x.value * x.first + y.value * y.first);
    return {std::atan2(y.value, x.value), rate,
            (x.value * y.second - y.value * x.second - rate * stretch) / squared};
  }

  double value;
  double first;   ///< d/dt
  double second;  ///< d²/dt²
};

}  // namespace lagnav::sim
