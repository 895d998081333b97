# Runs IMAGE on QEMU and holds it to its budget of FLASH_KIB and RAM_KIB, with the toolchain's NM and SIZE.
cmake_minimum_required(VERSION 3.16)

math(EXPR flash_budget "${FLASH_KIB} * 1024")
math(EXPR ram_budget "${RAM_KIB} * 1024")
set(load_budget 8000000)  # instructions a second
set(call_budget 1500000)

function(run output)
  execute_process(COMMAND ${ARGN} RESULT_VARIABLE status OUTPUT_VARIABLE text ERROR_VARIABLE text
                  TIMEOUT 300)
  if(NOT status EQUAL 0)
    message(FATAL_ERROR "${ARGV1} ended with status ${status}:\n${text}")
  endif()
  set(${output} "${text}" PARENT_SCOPE)
endfunction()

function(require text pattern)
  if(NOT text MATCHES "${pattern}")
    message(FATAL_ERROR "Nothing matches '${pattern}' in:\n${text}")
  endif()
  foreach(group 1 2 3)
    set(match_${group} "${CMAKE_MATCH_${group}}" PARENT_SCOPE)
  endforeach()
endfunction()

run(symbols ${NM} ${IMAGE})
require("${symbols}" " _ZN6lagnav")

function(forbid what pattern)
  string(REGEX MATCHALL " (${pattern})\n" found "${symbols}")
  if(found)
    message(SEND_ERROR "The image links ${what}:\n" ${found})
  endif()
endfunction()

forbid("an allocator" "_?(malloc|calloc|realloc|memalign|free|sbrk)(_r)?|_Z(nw|na|dl|da)[A-Za-z0-9_]*")
# The FPU has no double, so any use of it calls these.
forbid("double arithmetic" "__aeabi_(c?d[a-z0-9]+|[a-z]+2d)|__[a-z]+df[a-z0-9]*")
forbid("exceptions or RTTI" "__cxa_throw|_Unwind_[A-Za-z_]+|_ZTI[A-Za-z0-9_]+")

# With -icount shift=0, each instruction takes one nanosecond of the board's time.
run(report ${QEMU} -machine mps2-an386 -display none -serial none -monitor none -icount shift=0
    -semihosting-config enable=on,target=native -kernel ${IMAGE})
require("${report}" "peak stack: ([0-9]+) bytes")
set(stack ${match_1})
require("${report}" "mean load: ([0-9]+) ns.*worst call: ([0-9]+) ns")
set(load ${match_1})
set(call ${match_2})

run(sizes ${SIZE} --format=berkeley ${IMAGE})
require("${sizes}" "\n *([0-9]+)[ \t]+([0-9]+)[ \t]+([0-9]+)")
math(EXPR flash "${match_1} + ${match_2}")
math(EXPR ram "${match_2} + ${match_3} + ${stack}")
message("${report}flash: ${flash} of ${flash_budget} bytes\n"
        "RAM with the stack: ${ram} of ${ram_budget} bytes")
if(flash GREATER flash_budget OR ram GREATER ram_budget OR load GREATER load_budget
   OR call GREATER call_budget)
  message(SEND_ERROR "The image is over its budget.")
endif()
