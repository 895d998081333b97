// The entry point of every test program.
#define CATCH_CONFIG_RUNNER
#include "support/catch.hpp"

#include <filesystem>
#include <iostream>

#include "support/logs.hpp"

namespace {

bool anySkipped = false;

}  // namespace

std::string lagnav::test::requireLog(const std::string& name) {
  std::string folder = std::string(LAGNAV_LOGS_DIR) + "/" + name;
  if (!std::filesystem::is_directory(folder)) {
    std::cout << "Skipped: there is no log at " << folder << '\n';
    anySkipped = true;
    // Catch2 takes this as the end of a test case, and counts no failure for it.
    throw Catch::TestFailureException{};
  }
  return folder;
}

int main(int argc, char** argv) {
  const int failures = Catch::Session().run(argc, argv);
  if (failures != 0) {
    return EXIT_FAILURE;
  }
  return anySkipped ? LAGNAV_SKIPPED_STATUS : EXIT_SUCCESS;
}
