#include "board.hpp"

#include <array>
#include <charconv>
#include <cstdint>

// From startup.S and the linker script.
extern "C" {
void semihost(std::uint32_t operation, const void* argument);
extern std::uint32_t stackBegin;
extern std::uint32_t stackEnd;
extern volatile std::uint32_t sysTickValue;
}

namespace {

constexpr std::uint32_t kWriteText = 0x04;
constexpr std::uint32_t kExitWithStatus = 0x20;
constexpr std::uint32_t kApplicationExit = 0x20026;

constexpr std::uint32_t kPaint = 0xc5c5c5c5;
constexpr std::uint32_t kTickMask = 0xffffff;
constexpr std::uint32_t kNanosecondsPerTick = 40;

}  // namespace

/// Ends the emulator with this exit status.
extern "C" [[noreturn]] void finish(std::uint32_t status) {
  const std::array<std::uint32_t, 2> reason{kApplicationExit, status};
  for (;;) {
    semihost(kExitWithStatus, reason.data());
  }
}

extern "C" [[noreturn]] void onFault() {
  semihost(kWriteText, "the processor faulted\n");
  finish(2);
}

namespace board {

void print(const char* label, std::int32_t value, const char* unit) {
  std::array<char, 12> digits{};
  std::to_chars(digits.data(), &digits.back(), value);
  const char* const number = digits.data();
  for (const char* text : {label, ": ", number, " ", unit, "\n"}) {
    semihost(kWriteText, text);
  }
}

std::int32_t peakStack() {
  const volatile std::uint32_t* word = &stackBegin;
  while (*word == kPaint) {
    ++word;
  }
  return static_cast<std::int32_t>(reinterpret_cast<std::uintptr_t>(&stackEnd) -
                                   reinterpret_cast<std::uintptr_t>(word));
}

Stopwatch::Stopwatch() : start_(sysTickValue) {}

std::int32_t Stopwatch::nanoseconds() const {
  return static_cast<std::int32_t>(((start_ - sysTickValue) & kTickMask) * kNanosecondsPerTick);
}

}  // namespace board
