# Makes the temporary folder `work`, and `run`, which runs a command there.
execute_process(COMMAND mktemp -d OUTPUT_VARIABLE work OUTPUT_STRIP_TRAILING_WHITESPACE)
if(NOT IS_DIRECTORY "${work}")
  message(FATAL_ERROR "Cannot make a temporary folder")
endif()

function(run)
  execute_process(COMMAND ${ARGN} WORKING_DIRECTORY "${work}" RESULT_VARIABLE status)
  if(NOT status EQUAL 0)
    list(JOIN ARGN " " command)
    message(FATAL_ERROR "Failed (${status}) in ${work}, which is kept: ${command}")
  endif()
endfunction()
