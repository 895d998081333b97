// Marks a function that runs seldom, as at start-up or after a fault. The compiler keeps one copy
// of it, makes that small, and lays its callers out for the usual case.
#pragma once

#if defined(__GNUC__)
#define LAGNAV_COLD __attribute__((cold, noinline))
#else
#define LAGNAV_COLD
#endif
