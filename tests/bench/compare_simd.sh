#!/usr/bin/env bash
# Usage: compare_simd.sh PROGRAM...
# For x86-64 builds of lagnav-bench: the filters' best times over interleaved rounds, and how much of
# the arithmetic in the solver's kernels is packed.
set -euo pipefail

readonly rounds=10

echo "Microseconds per second of data"
for ((round = 0; round < rounds; ++round)); do
  for program in "$@"; do
    for case in swf bekf; do
      echo "${program##*/} $("$program" --only "$case")"
    done
  done
done | sort -k2,2 -k1,1 -k3,3g | awk '!seen[$1, $2]++ { printf "  %-5s %-20s %7.1f\n", $2, $1, $3 }'

echo "Packed and scalar additions and multiplications in the machine code"
for kernel in '::reflectColumns<' '::addCovariance<' '::diffuse[(]'; do
  for program in "$@"; do
    objdump --disassemble --demangle --no-show-raw-insn "$program" |
      awk -v kernel="$kernel" -v program="${program##*/}" '
        /^[0-9a-f]+ </ { inside = $0 ~ kernel }
        inside && $2 ~ /^v?(add|sub|mul|fn?m(add|sub)[0-9]+)pd$/ { ++packed }
        inside && $2 ~ /^v?(add|sub|mul|fn?m(add|sub)[0-9]+)sd$/ { ++scalar }
        END {
          gsub(/[^A-Za-z]/, "", kernel)
          printf "  %-14s %-20s %5d packed %5d scalar\n", kernel, program, packed, scalar
        }'
  done
done
