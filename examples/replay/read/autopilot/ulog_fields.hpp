// The fields of one topic of a ULog. Each is asked for by all the names that it has had.
#pragma once

#include <fmt/format.h>

#include <optional>
#include <string>
#include <string_view>

#include "replay/error.hpp"
#include "replay/read/autopilot/ulog.hpp"
#include "replay/read/tally.hpp"

namespace lagnav::replay {

class UlogFields {
 public:
  UlogFields(UlogReader& reader, const UlogSample& sample, const std::string& path)
      : formats_(reader.formats()), sample_(sample), path_(path) {}

  /// `names` has spaces between them. A field that is not found reads as NaN.
  [[nodiscard]] BinaryField find(std::string_view names) const {
    for (const std::string& name : split(names, ' ')) {
      // vehicle_gnss nests the receiver's own message.
      for (const std::string& path : {"receiver." + name, name}) {
        if (const std::optional<BinaryField> field = formats_.field(sample_.topic, path)) {
          return *field;
        }
      }
    }
    return {BinaryField::Kind::Floating, 0, 0};
  }

  [[nodiscard]] BinaryField require(std::string_view names) const {
    if (const BinaryField field = find(names); field.size > 0) {
      return field;
    }
    const std::string cause =
        formats_.size(sample_.topic)
            ? fmt::format("has no field {}", join(split(names, ' '), " or "))
            : fmt::format("is missing, malformed, nested over {} deep or larger than {} bytes",
                          kDeepestUlogNesting, kLargestUlogMessage);
    throw InputError(fmt::format("{}{}{}: the format of {} {}", path_, kByByte, sample_.position,
                                 sample_.topic, cause));
  }

 private:
  UlogFormats& formats_;
  const UlogSample& sample_;
  const std::string& path_;
};

/// Of the three parameters whose names are `prefix` and X, Y or Z. A missing one is 0.
inline Vec3 vectorParameter(const UlogReader& reader, const std::string& prefix) {
  const auto along = [&](char axis) { return reader.parameter(prefix + axis).value_or(0); };
  return {along('X'), along('Y'), along('Z')};
}

inline Vec3 readVector(const BinaryField& field, std::string_view data) {
  return {field.read(data, 0), field.read(data, 1), field.read(data, 2)};
}

}  // namespace lagnav::replay
