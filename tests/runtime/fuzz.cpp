// A libFuzzer target for the settings reader. Whatever it accepts must be written, read again and
// written the same, and must make a header.
#include <cstddef>
#include <cstdint>
#include <cstdlib>

#include "lagnav/runtime/header_text.hpp"
#include "lagnav/runtime/settings_text.hpp"

// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace lagnav::runtime;
  Settings settings;
  try {
    settings = readSettings(std::string(data, data + size));
  } catch (const SettingsError&) {
    return 0;
  }
  const std::string text = writeSettings(settings);
  if (writeSettings(readSettings(text)) != text || writeHeader(settings).empty()) {
    std::abort();
  }
  return 0;
}
