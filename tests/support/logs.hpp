// Recorded logs are read in place, from LAGNAV_LOGS_DIR, and need not be there.
#pragma once

#include <string>

namespace lagnav::test {

/// The folder of the log `name`. If it is absent the calling test case ends here, the others still
/// run, and ctest shows the entry as skipped unless one of them fails. Tag the test case [logs], so
/// that it has an entry apart from the tests that always run.
std::string requireLog(const std::string& name);

}  // namespace lagnav::test
