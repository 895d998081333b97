// The little that the example needs from its board: a console, a clock and the stack's peak.
#pragma once

#include <cstdint>

namespace board {

/// Prints "label: value unit" on the debugger's console.
void print(const char* label, std::int32_t value, const char* unit);

/// The most stack that has been in use since reset, in bytes.
std::int32_t peakStack();

/// Measures up to 0.67 s, in steps of 40 ns.
class Stopwatch {
 public:
  Stopwatch();
  [[nodiscard]] std::int32_t nanoseconds() const;

 private:
  std::uint32_t start_;
};

}  // namespace board
