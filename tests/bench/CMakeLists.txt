add_executable(lagnav-bench main.cpp group_cases.cpp filter_cases.cpp)
target_link_libraries(lagnav-bench PRIVATE lagnav::lagnav)
lagnav_strict(lagnav-bench)

# These check the command line. No timing decides a test.
add_test(NAME bench.repeat COMMAND lagnav-bench --only exp --repeat 2)
set_tests_properties(bench.repeat PROPERTIES PASS_REGULAR_EXPRESSION "exp: ran 2 times")
add_test(NAME bench.unknown-case COMMAND lagnav-bench --only nothing)
set_tests_properties(bench.unknown-case PROPERTIES PASS_REGULAR_EXPRESSION "no case 'nothing'")
