#include "replay/read/autopilot/ulog.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <functional>

#include "replay/error.hpp"
#include "replay/text.hpp"

namespace lagnav::replay {
namespace {

constexpr std::size_t kFileHeader = 16;
constexpr std::size_t kHeader = 3;  // of a message: its size in two bytes, then its type
constexpr std::size_t kId = 2;      // of the subscription, at the start of a data message

std::size_t bodySize(std::string_view message) {
  return static_cast<std::size_t>(littleEndian(message.substr(0, 2)));
}

bool isLetter(char type) {
  return type >= 'A' && type <= 'Z';
}

}  // namespace

UlogReader::UlogReader(std::istream& in, std::string path)
    : path_(std::move(path)), bytes_(bytesOf(in, path_)) {
  bytes_.skip(kFileHeader);
}

/// The next `count` bytes, or fewer where the file or its section ends.
std::string_view UlogReader::peek(std::size_t count) {
  return bytes_.peek(appendedAt_.empty() ? count
                                         : std::min(count, appendedAt_.back() - bytes_.position()));
}

/// Drops the unfinished message at the end of a section. False at the end of the file.
bool UlogReader::nextSection() {
  const std::size_t rest = peek(kHeader + kLargestUlogMessage).size();
  if (rest > 0 && !cutAt_) {
    cutAt_ = bytes_.position();
  }
  bytes_.skip(rest);
  const bool more = !appendedAt_.empty() && appendedAt_.back() == bytes_.position();
  if (more) {
    appendedAt_.pop_back();
  }
  return more;
}

/// Null unless `message` starts a data message of a subscribed topic, and has that topic's size.
const UlogReader::Subscription* UlogReader::subscriptionOf(std::string_view message) const {
  if (message.size() < kHeader + kId || message[2] != 'D' || bodySize(message) < kId) {
    return nullptr;
  }
  const auto found = subscriptions_.find(littleEndian(message.substr(kHeader, kId)));
  if (found == subscriptions_.end()) {
    return nullptr;
  }
  const std::size_t size = bodySize(message) - kId;
  const std::optional<UlogSize>& expected = found->second.size;
  return !expected || (size >= expected->unpadded && size <= expected->whole) ? &found->second
                                                                              : nullptr;
}

/// Whether a message starts here. One that cannot be checked by itself must lead to another.
bool UlogReader::isSound() {
  const std::string_view start = peek(kHeader + kId);
  if (subscriptionOf(start) != nullptr) {
    return true;
  }
  const char type = start[2];
  const std::size_t end = kHeader + bodySize(start);
  const std::string_view both = peek(end + kHeader);
  if (both.size() < end + kHeader) {
    return both.size() >= end;
  }
  return isLetter(both.back()) || (type != 'D' && end > kHeader && isLetter(type));
}

/// Moves on to the next data message that is followed by another message.
void UlogReader::skipDamage() {
  const std::size_t begin = bytes_.position();
  const std::size_t claimed = kHeader + bodySize(peek(kHeader));
  for (bytes_.skip(1); !peek(1).empty(); bytes_.skip(1)) {
    const std::string_view start = peek(kHeader + kId);
    const Subscription* const subscription = subscriptionOf(start);
    if (subscription != nullptr && subscription->size &&
        isLetter(peek(2 * kHeader + bodySize(start)).back())) {
      break;
    }
  }
  if (peek(1).empty() && bytes_.position() - begin < claimed) {
    cutAt_ = cutAt_.value_or(begin);
  } else {
    countDamage(begin);
  }
}

/// Everything from `begin` up to here.
void UlogReader::countDamage(std::size_t begin) {
  firstDamage_ = damagedBytes_ == 0 ? begin : firstDamage_;
  damagedBytes_ += bytes_.position() - begin;
}

std::optional<UlogSample> UlogReader::next() {
  while (true) {
    const bool hasHeader = peek(kHeader).size() == kHeader;
    if (hasHeader && !isSound()) {
      skipDamage();
      continue;
    }
    const std::size_t size = kHeader + (hasHeader ? bodySize(peek(kHeader)) : 0);
    const std::string_view message = peek(size);
    if (message.size() < size) {
      if (!nextSection()) {
        return std::nullopt;
      }
      continue;
    }
    bytes_.skip(size);
    if (const Subscription* const from = subscriptionOf(message)) {
      return UlogSample{from->topic, from->instance, message.substr(kHeader + kId),
                        bytes_.position() - size};
    }
    handle(message[2], message.substr(kHeader));
  }
}

void UlogReader::handle(char type, std::string_view body) {
  if (type == 'F') {
    formats_.define(body);
    definitionBytes_ += kHeader + body.size();
  } else if (type == 'A' && body.size() > 1 + kId) {
    const std::string topic(body.substr(1 + kId, body.find('\0', 1 + kId) - 1 - kId));
    const int instance = static_cast<unsigned char>(body[0]);
    subscriptions_[littleEndian(body.substr(1, kId))] = {topic, instance, formats_.size(topic)};
    definitionBytes_ += kHeader + body.size();
  } else if ((type == 'P' || type == 'I') && !body.empty()) {
    readParameter(body);
  } else if (type == 'B' && bytes_.position() == kFileHeader + kHeader + body.size()) {
    readFlags(body);
  } else if (type == 'O') {
    ++dropouts_;
    droppedSeconds_ += 1e-3 * static_cast<double>(littleEndian(body.substr(0, 2)));
  } else if (type == 'D') {
    countDamage(bytes_.position() - kHeader - body.size());
  }
  if (definitionBytes_ > kMostUlogDefinitionBytes) {
    throw InputError(fmt::format("{}, byte {}: the log's definitions exceed the limit of {} bytes",
                                 path_, bytes_.position(), kMostUlogDefinitionBytes));
  }
}

/// Eight bytes of compatible flags, eight of incompatible ones, and three offsets.
void UlogReader::readFlags(std::string_view body) {
  constexpr std::size_t kWord = 8;
  constexpr std::uint64_t kDataAppended = 1;
  const auto word = [&](std::size_t index) {
    return littleEndian(body.substr(std::min(body.size(), index * kWord), kWord));
  };
  if ((word(1) & ~kDataAppended) != 0) {
    throw InputError(
        fmt::format("{}: the log sets incompatibility flags {:#x}, so it needs a newer reader",
                    path_, word(1)));
  }
  for (std::size_t index = 2; index < 5; ++index) {
    if (word(1) == kDataAppended && word(index) >= bytes_.position()) {
      appendedAt_.push_back(static_cast<std::size_t>(word(index)));
    }
  }
  std::sort(appendedAt_.begin(), appendedAt_.end(), std::greater<>());
}

/// The length of a key, the key "type name", and the value.
void UlogReader::readParameter(std::string_view body) {
  const std::string_view key = body.substr(1, static_cast<unsigned char>(body[0]));
  const std::size_t space = key.find(' ');
  const std::optional<BinaryField> field = basicUlogType(key.substr(0, space));
  if (field && space != std::string_view::npos &&
      parameters_.emplace(key.substr(space + 1), field->read(body.substr(1 + key.size()))).second) {
    definitionBytes_ += kHeader + body.size();
  }
}

std::optional<double> UlogReader::parameter(const std::string& name) const {
  const auto found = parameters_.find(name);
  const bool usable = found != parameters_.end() && std::isfinite(found->second);
  return usable ? std::optional(found->second) : std::nullopt;
}

Warnings UlogReader::losses() const {
  Warnings lines;
  if (dropouts_ > 0) {
    lines.push_back(fmt::format("{}: the logger had {}, {:.3f} s in all", path_,
                                counted(dropouts_, "dropout"), droppedSeconds_));
  }
  if (damagedBytes_ > 0) {
    lines.push_back(fmt::format("{}, byte {}: the log is damaged; skipped {} in all", path_,
                                firstDamage_, counted(damagedBytes_, "byte")));
  }
  if (cutAt_) {
    lines.push_back(fmt::format("{}, byte {}: the log is cut short in the middle of a message",
                                path_, *cutAt_));
  }
  return lines;
}

}  // namespace lagnav::replay
