// What lagnav-bench can measure. Each source file offers a list of cases, which main.cpp joins.
#pragma once

#include <cstddef>
#include <functional>
#include <string>
#include <vector>

namespace lagnav::bench {

/// One repetition of a case. It must do the same work every time.
using Repetition = std::function<void()>;

struct Case {
  std::string name;
  std::string unit;                     ///< what a time is quoted for, such as "call"
  int unitsPerRepetition = 1;           ///< how many of those one repetition holds
  std::function<Repetition()> prepare;  ///< makes the inputs, outside the measurement
};

std::vector<Case> groupCases();
std::vector<Case> filterCases();
std::vector<Case> autopilotCases();
Case carCase();

/// The size of the filter of filterCases(), which is all the memory that it holds.
std::size_t filterBytes();

/// Makes the compiler produce all of `value` in memory, as if something were about to read it.
template <class Value>
void keep(const Value& value) {
#if defined(__GNUC__)
  asm volatile("" : : "r"(&value) : "memory");
#else
  static void (*volatile const read)(const void*) = [](const void*) {};
  read(&value);
#endif
}

}  // namespace lagnav::bench
