#include "replay/read/line_reader.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <istream>
#include <string_view>
#include <utility>

#include "replay/error.hpp"
#include "replay/text.hpp"

namespace lagnav::replay {
namespace {

constexpr std::size_t kBufferSize = 65536;

/// Surrogates are encoded one by one. They only occur in text that is not used.
void appendUtf8(std::string& text, unsigned unit) {
  if (unit >= 0x800) {
    text += static_cast<char>(0xE0U | (unit >> 12U));
    text += static_cast<char>(0x80U | ((unit >> 6U) & 0x3FU));
  } else {
    text += static_cast<char>(0xC0U | (unit >> 6U));
  }
  text += static_cast<char>(0x80U | (unit & 0x3FU));
}

}  // namespace

LineReader::LineReader(std::istream& in, std::string path)
    : in_(in), path_(std::move(path)), buffer_(kBufferSize) {
  fill();
  detectEncoding();
}

void LineReader::detectEncoding() {
  const std::string_view start(buffer_.data(), std::min<std::size_t>(size_, 64));
  // Without a byte-order mark, UTF-16 shows as a zero in every other byte.
  std::array<std::size_t, 2> zeros{};
  for (std::size_t i = 0; i < start.size(); ++i) {
    zeros.at(i % 2) += start[i] == '\0' ? 1U : 0U;
  }
  if (startsWith(start, "\xEF\xBB\xBF")) {
    at_ = 3;
  } else if (startsWith(start, "\xFF\xFE") || startsWith(start, "\xFE\xFF")) {
    encoding_ = start[0] == '\xFF' ? Encoding::Utf16Little : Encoding::Utf16Big;
    at_ = 2;
  } else if (std::min(zeros[0], zeros[1]) == 0 && 3 * (zeros[0] + zeros[1]) > start.size()) {
    encoding_ = zeros[0] == 0 ? Encoding::Utf16Little : Encoding::Utf16Big;
  } else if (zeros[0] + zeros[1] > 0) {
    throw InputError(
        fmt::format("{}: this is a binary file of no known kind; export its data as CSV", path_));
  }
}

bool LineReader::fill() {
  in_.read(buffer_.data(), static_cast<std::streamsize>(buffer_.size()));
  if (in_.bad()) {
    throw InputError(fmt::format("{}:{}: reading failed", path_, lines_ + 1));
  }
  size_ = static_cast<std::size_t>(in_.gcount());
  at_ = 0;
  return size_ > 0;
}

int LineReader::nextByte() {
  return at_ < size_ || fill() ? static_cast<unsigned char>(buffer_[at_++]) : kEnd;
}

int LineReader::nextUnit() {
  const int first = nextByte();
  if (encoding_ == Encoding::Bytes || first == kEnd) {
    return first;
  }
  const int second = nextByte();
  if (second == kEnd) {
    return kEnd;
  }
  return encoding_ == Encoding::Utf16Little ? second * 256 + first : first * 256 + second;
}

void LineReader::append(int unit, Line& line) const {
  // A logger that loses power leaves a long run of zeros. One is enough to spoil the row.
  if (unit == 0 && !line.text.empty() && line.text.back() == '\0') {
    return;
  }
  if (unit < 0x80 || encoding_ == Encoding::Bytes) {
    line.text += static_cast<char>(unit);
  } else {
    appendUtf8(line.text, static_cast<unsigned>(unit));
  }
  if (line.text.size() > kLongestLine) {
    throw InputError(fmt::format("{}:{}: the line is longer than the limit of {} bytes", path_,
                                 line.number, kLongestLine));
  }
}

bool LineReader::nextUpTo(char end, Line& line) {
  line.text.clear();
  line.number = lines_ + 1;
  int unit = nextUnit();
  for (; unit != kEnd && unit != end; unit = nextUnit()) {
    lines_ += unit == '\n' ? 1U : 0U;
    line.number = lines_ + 1;
    append(unit == '\n' || unit == '\r' ? ' ' : unit, line);
  }
  line.ended = unit != kEnd;
  return line.ended || !line.text.empty();
}

bool LineReader::next(Line& line) {
  line.text.clear();
  int unit = nextUnit();
  if (afterCarriageReturn_ && unit == '\n') {
    unit = nextUnit();
  }
  if (unit == kEnd) {
    return false;
  }
  line.number = ++lines_;
  for (; unit != kEnd && unit != '\n' && unit != '\r'; unit = nextUnit()) {
    append(unit, line);
  }
  line.ended = unit != kEnd;
  afterCarriageReturn_ = unit == '\r';
  return true;
}

}  // namespace lagnav::replay
