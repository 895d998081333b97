# The live filter with the presets, on whole journeys. `lagnav-test-navigation [figures]` prints the
# manual's figures, from 50 seeds each.
lagnav_add_test(navigation SOURCES navigator_double.cpp navigator_float.cpp dull_motion_test.cpp faults_test.cpp
                recorded_test.cpp vehicle_test.cpp LABELS monte-carlo)
set_source_files_properties(navigator_double.cpp navigator_float.cpp
                            PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
lagnav_optimise(lagnav-test-navigation 2)
