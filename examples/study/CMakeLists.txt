add_library(lagnav-study-core STATIC
  design.cpp figure.cpp monte_carlo.cpp options.cpp program.cpp table.cpp
  trial_double.cpp trial_float.cpp truth.cpp)
target_include_directories(lagnav-study-core PUBLIC "${PROJECT_SOURCE_DIR}/examples")
target_link_libraries(lagnav-study-core
                      PUBLIC lagnav::lagnav PRIVATE lagnav-plot fmt::fmt Threads::Threads)
lagnav_strict(lagnav-study-core)
lagnav_compile_together(lagnav-study-core trial_double.cpp trial_float.cpp)

add_executable(lagnav-study main.cpp)
target_link_libraries(lagnav-study PRIVATE lagnav-study-core)
lagnav_strict(lagnav-study)
