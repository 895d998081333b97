lagnav_add_test(filter-parts SOURCES parts_test.cpp)

lagnav_add_test(filter SOURCES rig_double.cpp rig_float.cpp field_cases_test.cpp
                robustness_test.cpp sensors_test.cpp)

# Sends the program's calls of malloc and operator new through the allocation test's counter.
if(CMAKE_SYSTEM_NAME STREQUAL "Linux" AND CMAKE_SIZEOF_VOID_P EQUAL 8)
  target_compile_definitions(lagnav-test-filter PRIVATE LAGNAV_COUNT_ALLOCATIONS)
  target_link_options(lagnav-test-filter PRIVATE LINKER:--wrap=malloc LINKER:--wrap=_Znwm)
endif()
