# Runs the filters. Only the two navigator_*.cpp instantiate them, so the rest compiles in seconds.
add_library(lagnav-replay-engine STATIC
  delay_search.cpp descent.cpp engine.cpp excerpt.cpp first_guess.cpp impacts.cpp misfit.cpp
  navigator_double.cpp navigator_float.cpp opening.cpp pass.cpp plan.cpp reference.cpp
  rehearsal.cpp scatter.cpp tuning.cpp)
target_include_directories(lagnav-replay-engine PUBLIC "${PROJECT_SOURCE_DIR}/examples")
target_link_libraries(lagnav-replay-engine PUBLIC lagnav::lagnav PRIVATE fmt::fmt)
lagnav_strict(lagnav-replay-engine)
