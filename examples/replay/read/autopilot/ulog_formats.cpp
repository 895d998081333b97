#include "replay/read/autopilot/ulog_formats.hpp"

#include <array>
#include <utility>

#include "replay/read/number.hpp"
#include "replay/text.hpp"

namespace lagnav::replay {
namespace {

struct Member {
  std::string_view type;
  std::size_t count = 1;
  std::string_view name;
};

/// Takes "type name;" or "type[count] name;" from the front. Empty if it is malformed.
std::optional<Member> takeMember(std::string_view& fields) {
  const std::string_view text = fields.substr(0, fields.find(';'));
  fields.remove_prefix(std::min(fields.size(), text.size() + 1));
  const std::size_t space = text.find(' ');
  if (space == std::string_view::npos) {
    return std::nullopt;
  }
  const std::string_view type = text.substr(0, space);
  const std::size_t open = type.find('[');
  Member member{type.substr(0, open), 1, text.substr(space + 1)};
  if (open != std::string_view::npos) {
    const std::optional<Decimal> count = parseDecimal(type.substr(open + 1, space - open - 2));
    if (!count || count->negative || count->exponent != 0 || count->digits > kLargestUlogMessage) {
      return std::nullopt;
    }
    member.count = static_cast<std::size_t>(count->digits);
  }
  return member;
}

}  // namespace

std::optional<BinaryField> basicUlogType(std::string_view type) {
  using Kind = BinaryField::Kind;
  constexpr std::array<std::pair<std::string_view, BinaryField>, 12> kBasic{{
      {"int8_t", {Kind::Signed, 1}},
      {"int16_t", {Kind::Signed, 2}},
      {"int32_t", {Kind::Signed, 4}},
      {"int64_t", {Kind::Signed, 8}},
      {"uint8_t", {Kind::Unsigned, 1}},
      {"uint16_t", {Kind::Unsigned, 2}},
      {"uint32_t", {Kind::Unsigned, 4}},
      {"uint64_t", {Kind::Unsigned, 8}},
      {"float", {Kind::Floating, 4}},
      {"double", {Kind::Floating, 8}},
      {"bool", {Kind::Unsigned, 1}},
      {"char", {Kind::Unsigned, 1}},
  }};
  for (const auto& [name, field] : kBasic) {
    if (name == type) {
      return field;
    }
  }
  return std::nullopt;
}

void UlogFormats::define(std::string_view text) {
  text = text.substr(0, text.find('\0'));
  const std::size_t colon = text.find(':');
  if (colon != std::string_view::npos) {
    formats_.emplace(text.substr(0, colon), Format{std::string(text.substr(colon + 1)), false, {}});
  }
}

std::optional<UlogSize> UlogFormats::size(std::string_view type, std::size_t depth) {
  if (const std::optional<BinaryField> basic = basicUlogType(type)) {
    return UlogSize{basic->size, basic->size};
  }
  const auto found = formats_.find(type);
  if (found == formats_.end() || depth > kDeepestUlogNesting) {
    return std::nullopt;
  }
  // Each type is measured once. One that contains itself finds that it has no size yet.
  Format& format = found->second;
  if (std::exchange(format.measured, true)) {
    return format.size;
  }
  UlogSize total;
  for (std::string_view rest = format.fields; !rest.empty();) {
    const std::optional<Member> member = takeMember(rest);
    const std::optional<UlogSize> each = member ? size(member->type, depth + 1) : std::nullopt;
    if (!each || total.whole + each->whole * member->count > kLargestUlogMessage) {
      return std::nullopt;
    }
    total.whole += each->whole * member->count;
    total.unpadded = startsWith(member->name, "_padding") ? total.unpadded : total.whole;
  }
  format.size = total;
  return total;
}

std::optional<BinaryField> UlogFormats::field(std::string_view type, std::string_view path) {
  const auto found = formats_.find(type);
  if (found == formats_.end() || !size(type)) {
    return std::nullopt;
  }
  const std::size_t dot = path.find('.');
  std::size_t offset = 0;
  for (std::string_view rest = found->second.fields; !rest.empty();) {
    const Member member = takeMember(rest).value_or(Member{});
    if (member.name == path.substr(0, dot)) {
      const bool nested = dot != std::string_view::npos;
      std::optional<BinaryField> result =
          nested ? field(member.type, path.substr(dot + 1)) : basicUlogType(member.type);
      if (result) {
        result->offset += offset;
        result->count = nested ? result->count : member.count;
      }
      return result;
    }
    offset += size(member.type).value_or(UlogSize{}).whole * member.count;
  }
  return std::nullopt;
}

}  // namespace lagnav::replay
