// Marks a function that runs seldom, as at start-up or after a fault. The compiler keeps one copy
// of it, makes that small, and lays its callers out for the usual case.
#pragma once

#if defined(__GNUC__)
#define LAGNAV_COLD __attribute__((cold, noinline))
#else
#define LAGNAV_COLD
#endif

// Marks a short function that runs all the time. In a large translation unit GCC runs out of its
// allowance for inlining, and would call it. A build for size decides for itself.
#if defined(__GNUC__) && !defined(__clang__) && defined(__OPTIMIZE__) && !defined(__OPTIMIZE_SIZE__)
#define LAGNAV_HOT __attribute__((always_inline)) inline
#else
#define LAGNAV_HOT inline
#endif
