#!/usr/bin/env bash
# Runs tests under GCC's AddressSanitizer and UBSan, then tools/gctorture.R.
#   tools/sanitise.sh [regular expression for the test files to run]
set -euo pipefail
cd "$(dirname "$0")/.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

cat >"$scratch/Makevars" <<'END'
CC = gcc -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all
CFLAGS = -g -O1 -fno-omit-frame-pointer -DCACHE_LINE=8 -DSGP_EMULATE_AVX512 -Wno-psabi
END
# R itself never frees much of what it holds, so leaks are not reported.
R_MAKEVARS_USER="$scratch/Makevars" ASAN_OPTIONS=detect_leaks=0 \
  LD_PRELOAD="$(gcc -print-file-name=libasan.so) $(gcc -print-file-name=libstdc++.so)" \
  Rscript tools/test.R "${1:-}"

R CMD INSTALL --preclean --clean --no-docs -l "$scratch" . >"$scratch/log" 2>&1 ||
  { cat "$scratch/log"; exit 1; }
R_LIBS="$scratch" Rscript tools/gctorture.R
