find_package(fmt REQUIRED)
find_package(Threads REQUIRED)

add_library(lagnav-batch STATIC batch_library.cpp)
target_compile_definitions(lagnav-batch PUBLIC LAGNAV_BATCH_COMPILED)
target_link_libraries(lagnav-batch PUBLIC lagnav::lagnav)
lagnav_strict(lagnav-batch)

add_library(lagnav-runtime STATIC runtime_double.cpp runtime_float.cpp)
target_compile_definitions(lagnav-runtime PUBLIC LAGNAV_RUNTIME_COMPILED)
target_link_libraries(lagnav-runtime PUBLIC lagnav::lagnav)
lagnav_strict(lagnav-runtime)
# Under the sanitizers it takes minutes to optimise, and its tests run for seconds.
target_compile_options(lagnav-runtime PRIVATE $<$<CONFIG:Sanitized>:-O0>)

foreach(example quickstart custom_model car)
  file(GLOB found CONFIGURE_DEPENDS ${example}.cpp)
  if(found)
    string(REPLACE "_" "-" target "lagnav-${example}")
    add_executable(${target} ${example}.cpp)
    target_link_libraries(${target} PRIVATE lagnav::lagnav)
    lagnav_strict(${target})
    lagnav_optimise(${target} 1)
    if(LAGNAV_BUILD_TESTS)
      add_test(NAME example.${example} COMMAND ${target})
    endif()
  endif()
endforeach()

target_link_libraries(lagnav-custom-model PRIVATE lagnav-batch)

add_executable(lagnav-navigate navigate.cpp)
target_link_libraries(lagnav-navigate PRIVATE lagnav-runtime)
lagnav_strict(lagnav-navigate)

lagnav_add_folders(plot replay study firmware)

add_custom_target(lagnav-programs)
foreach(program lagnav-navigate lagnav-replay lagnav-study)
  if(TARGET ${program})
    add_dependencies(lagnav-programs ${program})
  endif()
endforeach()
