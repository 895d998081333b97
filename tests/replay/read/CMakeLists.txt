lagnav_add_test(replay-read
  SOURCES dataflash_test.cpp exports_test.cpp format_test.cpp receiver_text_test.cpp ros_test.cpp
          table_test.cpp ulog_test.cpp
  LIBRARIES lagnav-replay-harness)
# The work is done in the libraries; optimising Catch2's macros would only slow the build.
lagnav_optimise(lagnav-test-replay-read 0)

option(LAGNAV_BUILD_FUZZER "Build lagnav-fuzz, for the replay program's readers (needs Clang)" OFF)
if(LAGNAV_BUILD_FUZZER)
  target_compile_options(lagnav-replay-read PUBLIC -g -fno-sanitize-recover=all
                         -fsanitize=fuzzer-no-link,address,undefined -D_GLIBCXX_ASSERTIONS)
  target_link_options(lagnav-replay-read PUBLIC -fsanitize=address,undefined)
  add_executable(lagnav-fuzz fuzz.cpp)
  target_link_options(lagnav-fuzz PRIVATE -fsanitize=fuzzer)
else()
  # Never built: it puts the source in compile_commands.json, for clang-tidy and editors.
  add_library(lagnav-fuzz OBJECT EXCLUDE_FROM_ALL fuzz.cpp)
endif()
target_link_libraries(lagnav-fuzz PRIVATE lagnav-replay-core)
lagnav_strict(lagnav-fuzz)
