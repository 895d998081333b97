// An option's value, read as the type that the option needs.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "replay/read/units.hpp"
#include "replay/records.hpp"

namespace lagnav::replay {

/// Every member throws UsageError, naming the option and the value, if the value does not fit.
class Argument {
 public:
  /// `form` is the value as --help shows it, such as "x,y,z" or "enu|ned".
  Argument(std::string_view option, std::string_view form, std::string_view text)
      : option_(option), form_(form), text_(text) {}

  [[nodiscard]] std::string_view option() const { return option_; }
  [[nodiscard]] std::string text() const;
  [[nodiscard]] double number(double least, double most) const;
  [[nodiscard]] double positive() const;
  [[nodiscard]] int integer(int least, int most) const;
  [[nodiscard]] Duration duration() const;
  [[nodiscard]] std::vector<double> numbers(std::size_t count) const;
  [[nodiscard]] Vec3 vector() const;

  /// One positive number for all axes, or three.
  [[nodiscard]] Vec3 sigma() const;

  [[nodiscard]] std::string unit(Dimension dimension) const;
  [[nodiscard]] std::vector<Quantity> quantities() const;

  /// The enumerators are in the order of the form's words.
  template <class Enum>
  [[nodiscard]] Enum choice() const {
    return static_cast<Enum>(choiceIndex());
  }

  [[noreturn]] void refuse(const std::string& expected) const;

 private:
  [[nodiscard]] std::size_t choiceIndex() const;
  [[nodiscard]] std::vector<double> list() const;

  std::string_view option_;
  std::string_view form_;
  std::string_view text_;
};

}  // namespace lagnav::replay
