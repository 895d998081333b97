lagnav_add_test(models SOURCES models_test.cpp autopilot_models_test.cpp vehicle_models_test.cpp)
lagnav_add_test(models-recovery SOURCES recovery_test.cpp)
lagnav_optimise(lagnav-test-models 1)
lagnav_optimise(lagnav-test-models-recovery 1)

# One compilation shows every complaint about the wrong models, in the order of the file.
if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  set(includes "$<TARGET_PROPERTY:lagnav-test-models,INCLUDE_DIRECTORIES>")
  add_test(NAME models.wrong-model
           COMMAND ${CMAKE_CXX_COMPILER} -std=c++17 -fsyntax-only "-I$<JOIN:${includes},;-I>"
                   -x c++ "${CMAKE_CURRENT_SOURCE_DIR}/wrong_models.hpp"
           COMMAND_EXPAND_LISTS)
  set(complaints "needs `static constexpr int kSize`" "in double, but the filter is in float"
                 "residual must return Vector" "jacobian must be const"
                 "with kParameters needs")
  list(JOIN complaints ".*" complaints)
  set_tests_properties(models.wrong-model PROPERTIES PASS_REGULAR_EXPRESSION "${complaints}")
endif()
