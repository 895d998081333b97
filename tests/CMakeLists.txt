find_package(Catch2 REQUIRED)

get_filename_component(default_logs "${PROJECT_SOURCE_DIR}/../shared/logs" ABSOLUTE)
set(LAGNAV_LOGS_DIR "${default_logs}" CACHE PATH
    "Recorded logs, one folder each. A test whose log is absent is skipped.")

set(lagnav_skipped_status 77)
add_subdirectory(support)
add_custom_target(lagnav-tests)  # the test programs, but for the Monte Carlo study's

# lagnav_add_test(<name> SOURCES <file>... [LIBRARIES <target>...] [LABELS <label>...])
#
# Builds lagnav-test-<name> and registers it as the ctest entry <name>. Test cases tagged [logs]
# or [slow] run apart, as <name>.logs and <name>.slow, and carry that label.
function(lagnav_add_test name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;LIBRARIES;LABELS")
  string(REGEX REPLACE "^lagnav-test-" "" name ${name})
  set(target lagnav-test-${name})
  add_executable(${target} ${arg_SOURCES})
  target_link_libraries(${target} PRIVATE lagnav::lagnav lagnav-test-support ${arg_LIBRARIES})
  lagnav_strict(${target})
  lagnav_compile_together(${target})
  if(NOT "monte-carlo" IN_LIST arg_LABELS)
    add_dependencies(lagnav-tests ${target})
  endif()

  set(text "")
  foreach(source IN LISTS arg_SOURCES)
    file(STRINGS ${source} tags REGEX "\\[(logs|slow)\\]")
    string(APPEND text "${tags}")
  endforeach()
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${arg_SOURCES})

  lagnav_add_test_entry(${name} ${target} "~[logs]~[slow]~[.]" ${arg_LABELS})
  if(text MATCHES "\\[logs\\]")
    lagnav_add_test_entry(${name}.logs ${target} "[logs]~[slow]" ${arg_LABELS} logs)
  endif()
  if(text MATCHES "\\[slow\\]")
    lagnav_add_test_entry(${name}.slow ${target} "[slow]" ${arg_LABELS} slow)
  endif()
endfunction()

function(lagnav_add_test_entry name target selection)
  add_test(NAME ${name} COMMAND ${target} ${selection})
  set_tests_properties(${name} PROPERTIES SKIP_RETURN_CODE ${lagnav_skipped_status}
                                          LABELS "${ARGN}")
  if(name MATCHES "[.](logs|slow)$")
    set_tests_properties(${name} PROPERTIES COST 50)  # the long ones start first
  endif()
endfunction()

lagnav_add_folders(lie inertial models filter navigation analysis sim bench packaging docs)

if(LAGNAV_BUILD_EXAMPLES)
  find_package(fmt REQUIRED)
  lagnav_add_folders(batch format plot replay runtime study)
endif()
