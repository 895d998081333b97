// A filter whose sensors come from Settings and are addressed by name. For the host only.
//
//   const auto filter = runtime::makeFilter(runtime::loadSettings("settings.ini"));
//   filter->addImu(sample);
//   filter->add("gnss", stamp, {x, y, z});
//
// It takes about a minute to compile. To do that only once, define LAGNAV_RUNTIME_COMPILED in every
// source file, and in one of them include implementation.hpp and instantiate makeFilter.
#pragma once

#include "lagnav/runtime/interface.hpp"

#ifndef LAGNAV_RUNTIME_COMPILED
#include "lagnav/runtime/implementation.hpp"
#endif
