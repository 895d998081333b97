lagnav_add_test(runtime SOURCES filter_test.cpp saved_test.cpp text_test.cpp
                LIBRARIES lagnav-runtime)
# Its one filter runs for a few seconds of a flight, and would take a minute to optimise.
lagnav_optimise(lagnav-test-runtime 0)

if(LAGNAV_BUILD_FUZZER)
  set(fuzzing -g -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all)
  add_executable(lagnav-fuzz-settings fuzz.cpp)
  target_compile_options(lagnav-fuzz-settings PRIVATE ${fuzzing} -D_GLIBCXX_ASSERTIONS)
  target_link_options(lagnav-fuzz-settings PRIVATE ${fuzzing})
else()
  # Never built: it puts the source in compile_commands.json, for clang-tidy and editors.
  add_library(lagnav-fuzz-settings OBJECT EXCLUDE_FROM_ALL fuzz.cpp)
endif()
target_link_libraries(lagnav-fuzz-settings PRIVATE lagnav::lagnav)
