add_library(lagnav-plot STATIC axis.cpp chart.cpp markup.cpp panel.cpp)
target_include_directories(lagnav-plot PUBLIC "${PROJECT_SOURCE_DIR}/examples")
target_link_libraries(lagnav-plot PRIVATE fmt::fmt)
lagnav_strict(lagnav-plot)
