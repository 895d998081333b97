lagnav_add_test(filter-parts SOURCES window/chain_test.cpp window/hold_test.cpp
                window/knots_test.cpp window/marginal_test.cpp window/prior_test.cpp
                window/smoother_test.cpp
                window/square_root_test.cpp window/store_test.cpp window/track_test.cpp)
lagnav_optimise(lagnav-test-filter-parts 1)

lagnav_add_test(filter SOURCES rig_double.cpp rig_float.cpp field_cases_test.cpp
                robustness_test.cpp sensors_test.cpp noisy_imu_test.cpp
                integrity/backlog_test.cpp integrity/campaign_test.cpp
                integrity/rejections_test.cpp integrity/conflicts_test.cpp
                integrity/delay_step_test.cpp integrity/parts_test.cpp
                integrity/health_test.cpp integrity/imu_test.cpp
                integrity/restart_test.cpp integrity/smooth_output_test.cpp
                integrity/start_up_test.cpp)
set_target_properties(lagnav-test-filter PROPERTIES UNITY_BUILD_BATCH_SIZE 0)
set_source_files_properties(rig_double.cpp rig_float.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
lagnav_optimise(lagnav-test-filter 1 rig_double.cpp rig_float.cpp)

# Sends the program's calls of malloc and operator new through the allocation test's counter.
if(CMAKE_SYSTEM_NAME STREQUAL "Linux" AND CMAKE_SIZEOF_VOID_P EQUAL 8)
  target_compile_definitions(lagnav-test-filter PRIVATE LAGNAV_COUNT_ALLOCATIONS)
  target_link_options(lagnav-test-filter PRIVATE LINKER:--wrap=malloc LINKER:--wrap=_Znwm)
endif()
