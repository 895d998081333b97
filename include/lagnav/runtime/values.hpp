// The fields of a model or of a Config as plain numbers, whatever its type and its scalar.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

#include "lagnav/models/axes.hpp"
#include "lagnav/models/row.hpp"
#include "lagnav/vehicle/settings.hpp"

namespace lagnav::runtime {

/// Settings that cannot be read or used. The message names the cause, and the line if there is one.
class SettingsError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

using Numbers = std::vector<double>;

enum class Form {
  Real,
  Integer,
  Flag,      ///< 0 or 1
  Choice,    ///< an enumerator's number
  Seconds,   ///< of a Duration
  Place,     ///< of a Point
  Rotation,  ///< roll, pitch and yaw in rad: Rz(yaw)·Ry(pitch)·Rx(roll)
  Rows,      ///< of a 3×3 matrix
};

/// An enumeration, with its enumerators in order and with commas between them.
struct Choices {
  std::string_view type;
  std::string_view names;
};

constexpr Choices choicesOf(WorldFrame /*any*/) {
  return {"lagnav::WorldFrame", "Enu,Ned"};
}
constexpr Choices choicesOf(ImuStamp /*any*/) {
  return {"lagnav::ImuStamp", "Instant,IntervalEnd,IntervalStart"};
}
constexpr Choices choicesOf(Interpolant /*any*/) {
  return {"lagnav::Interpolant", "Imu,Geodesic"};
}
constexpr Choices choicesOf(Loss /*any*/) {
  return {"lagnav::Loss", "None,Huber,Cauchy"};
}
constexpr Choices choicesOf(Wheels /*any*/) {
  return {"lagnav::Wheels", "None,UnsignedSpeed,Speed,SpeedAndTurn"};
}

/// Marks a Matrix3 as a field that is no rotation.
template <class Scalar>
struct AnyMatrix {
  Matrix3<Scalar>& matrix;
};

/// `offsetDrift.walk` is `offset_drift_walk` in a file.
inline std::string keyOf(std::string_view name) {
  std::string key;
  for (const char c : name) {
    const bool upper = c >= 'A' && c <= 'Z';
    key += upper && !key.empty() ? "_" : "";
    key += upper ? static_cast<char>(c - 'A' + 'a') : c == '.' ? '_' : c;
  }
  return key;
}

/// The items of a list with commas.
inline std::vector<std::string> itemsOf(std::string_view list) {
  std::vector<std::string> items(list.empty() ? 0 : 1);
  for (const char c : list) {
    if (c == ',') {
      items.emplace_back();
    } else {
      items.back() += c;
    }
  }
  return items;
}

inline Matrix3<double> fromRollPitchYaw(double roll, double pitch, double yaw) {
  using lagnav::detail::times;
  return times(so3::exp<double>({0, 0, yaw}),
               times(so3::exp<double>({0, pitch, 0}), so3::exp<double>({roll, 0, 0})));
}

inline Numbers rollPitchYawOf(const Matrix3<double>& r) {
  const double yaw = std::atan2(r(1, 0), r(0, 0));
  const double pitch = std::atan2(-r(2, 0), std::hypot(r(0, 0), r(1, 0)));
  // The roll is what the other two leave, so that the three stay right at a pitch of 90°.
  const Matrix3<double> rest =
      lagnav::detail::times(lagnav::detail::transposed(fromRollPitchYaw(0, pitch, yaw)), r);
  return {std::atan2(rest(2, 1), rest(1, 1)), pitch, yaw};
}

struct Field {
  std::string_view member;   ///< as C++ names it
  std::string_view meaning;  ///< with its unit
  FieldRole role = FieldRole::Setting;
  Form form = Form::Real;
  Choices choices{};
  std::size_t size = 1;
  bool optional = false;
  Numbers numbers{};  ///< `size` of them, or none if it is optional and absent
};

namespace detail {

template <class Member>
inline constexpr bool kIsOptional = false;
template <class Member>
inline constexpr bool kIsOptional<std::optional<Member>> = true;

template <class Scalar, int Rows, int Columns>
void readMember(const Matrix<Scalar, Rows, Columns>& member, Field& field) {
  field.numbers.assign(member.data(), member.data() + member.size());
  if constexpr (Columns > 1) {
    field.form = Form::Rotation;
    field.numbers = rollPitchYawOf(Matrix3<double>(field.numbers.data()));
  }
}

template <class Scalar, int Rows, int Columns>
void writeMember(const Numbers& numbers, Matrix<Scalar, Rows, Columns>& member) {
  const Matrix3<double> rotation =
      Columns > 1 ? fromRollPitchYaw(numbers[0], numbers[1], numbers[2]) : Matrix3<double>();
  for (int i = 0; i < Rows * Columns; ++i) {
    member.data()[i] = static_cast<Scalar>((Columns > 1 ? rotation.data() : numbers.data())[i]);
  }
}

template <class Scalar>
void readMember(const AnyMatrix<Scalar>& member, Field& field) {
  field.form = Form::Rows;
  for (int i = 0; i < 9; ++i) {
    field.numbers.push_back(static_cast<double>(member.matrix(i / 3, i % 3)));
  }
}

template <class Scalar>
void writeMember(const Numbers& numbers, AnyMatrix<Scalar>& member) {
  for (int i = 0; i < 9; ++i) {
    member.matrix(i / 3, i % 3) = static_cast<Scalar>(numbers[static_cast<std::size_t>(i)]);
  }
}

template <class Scalar>
void readMember(const Point<Scalar>& member, Field& field) {
  field.form = Form::Place;
  readMember(member.template as<double>(), field);
}

template <class Scalar>
void writeMember(const Numbers& numbers, Point<Scalar>& member) {
  member = Vector3<double>(numbers[0], numbers[1], numbers[2]);
}

inline void readMember(const MeasuredAxes& member, Field& field) {
  field.form = Form::Flag;
  field.numbers.assign(member.begin(), member.end());
}

inline void writeMember(const Numbers& numbers, MeasuredAxes& member) {
  member = {numbers[0] > 0, numbers[1] > 0, numbers[2] > 0};
}

inline void readMember(Duration member, Field& field) {
  field.form = Form::Seconds;
  field.numbers = {toSeconds(member)};
}

inline void writeMember(const Numbers& numbers, Duration& member) {
  member = fromSeconds(numbers[0]);
}

inline void readMember(const Numbers& member, Field& field) {
  field.numbers = member;
}

inline void writeMember(const Numbers& numbers, Numbers& member) {
  member = numbers;
}

template <class Member, class = std::enable_if_t<std::is_scalar_v<Member>>>
void readMember(Member member, Field& field) {
  if constexpr (std::is_enum_v<Member>) {
    field.form = Form::Choice;
    field.choices = choicesOf(member);
  } else if constexpr (std::is_integral_v<Member>) {
    field.form = std::is_same_v<Member, bool> ? Form::Flag : Form::Integer;
  }
  field.numbers = {static_cast<double>(member)};
}

template <class Member, class = std::enable_if_t<std::is_scalar_v<Member>>>
void writeMember(const Numbers& numbers, Member& member) {
  if constexpr (std::is_floating_point_v<Member>) {
    member = static_cast<Member>(numbers[0]);
  } else {
    member = static_cast<Member>(std::lround(numbers[0]));
  }
}

/// A value from which to tell the form of a field that is absent.
template <class Member>
Member anyValueOf() {
  if constexpr (lagnav::detail::kDetected<lagnav::detail::ScalarOf, Member>) {
    return lagnav::detail::zeros<Member>();
  } else {
    return Member{};
  }
}

}  // namespace detail

class Values {
 public:
  std::vector<Field> fields;

  /// The fields that `Row::fields` visits.
  template <class Row, class Object>
  static Values of(Object object) {
    Values values;
    Row::fields(object, [&](const char* name, auto&& member, const char* meaning,
                            FieldRole role = FieldRole::Setting) {
      using Member = std::decay_t<decltype(member)>;
      Field& field = values.fields.emplace_back(Field{name, meaning, role});
      if constexpr (detail::kIsOptional<Member>) {
        detail::readMember(member.value_or(detail::anyValueOf<typename Member::value_type>()),
                           field);
        field.optional = true;
        field.size = field.numbers.size();
        field.numbers.resize(member ? field.size : 0);
      } else {
        detail::readMember(member, field);
        field.size = field.numbers.size();
      }
    });
    return values;
  }

  /// `object` with these values. They must be of the same row, in either scalar.
  template <class Row, class Object>
  [[nodiscard]] Object into(Object object) const {
    std::size_t next = 0;
    Row::fields(object, [&](const char* name, auto&& member, const char* /*meaning*/,
                            FieldRole /*role*/ = FieldRole::Setting) {
      const Numbers& numbers = checked(next++, name);
      if constexpr (!detail::kIsOptional<std::decay_t<decltype(member)>>) {
        detail::writeMember(numbers, member);
      } else if (numbers.empty()) {
        member.reset();
      } else {
        detail::writeMember(numbers, member.emplace());
      }
    });
    return object;
  }

  /// By its key in a file. Null if there is none.
  [[nodiscard]] Field* find(std::string_view key) {
    const auto found = std::find_if(fields.begin(), fields.end(),
                                    [&](const Field& field) { return keyOf(field.member) == key; });
    return found == fields.end() ? nullptr : &*found;
  }

  /// The same, for a key that must be there.
  Numbers& operator[](std::string_view key) {
    Field* const field = find(key);
    if (field == nullptr) {
      throw SettingsError("there is no setting " + std::string(key) + " here");
    }
    return field->numbers;
  }

 private:
  [[nodiscard]] const Numbers& checked(std::size_t index, std::string_view member) const {
    if (index >= fields.size() || fields[index].member != member ||
        (fields[index].numbers.size() != fields[index].size &&
         !(fields[index].optional && fields[index].numbers.empty()))) {
      throw SettingsError(keyOf(member) + " is missing, or has the wrong count of numbers");
    }
    return fields[index].numbers;
  }
};

}  // namespace lagnav::runtime
