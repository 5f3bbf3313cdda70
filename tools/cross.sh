#!/usr/bin/env bash
# Compiles the C for Windows and 64-bit ARM, runs the sparse engine on each under
# emulation, and compares every backend's results with this machine's. Needs
# Debian's gcc-mingw-w64-x86-64-win32, wine, wine64, gcc-aarch64-linux-gnu,
# libc6-dev-arm64-cross and qemu-user.
set -euo pipefail
cd "$(dirname "$0")/.."
scratch=$(mktemp -d)
export WINEPREFIX="$scratch/wine" WINEDEBUG=-all
trap 'wineserver -w; rm -rf "$scratch"' EXIT
flags=(-std=c99 -fopenmp -Wall -Wextra -Werror)
engine=(tools/cross.c src/context.c src/{kernel,simd}/*.c
  src/linalg/{factor,product}.c src/model/{predict,rows,sparse_*,sweep}.c)

# Arguments: the compiler, its optimisation level, and what runs its programs.
results() {
  "$1" "$2" "${flags[@]}" -static "${engine[@]}" -lm -o "$scratch/cross.exe" \
    2>"$scratch/log" || { cat "$scratch/log" >&2; exit 1; }
  "$3" "$scratch/cross.exe"
}

compare() {
  echo "$*"
  "$1" "${flags[@]}" -fsyntax-only -DUSE_FC_LEN_T -DSTRICT_R_HEADERS -DR_NO_REMAP \
    -isystem "$(Rscript -e 'cat(R.home("include"))')" src/*.c src/*/*.c
  results "$@" >"$scratch/there"
  Rscript -e 'tables <- lapply(commandArgs(TRUE), read.table)
    there <- tables[[2]]
    here <- tables[[1]][match(there[[2]], tables[[1]][[2]]), ]
    stopifnot(setequal(there[[2]], tables[[1]][[2]]))
    error <- apply(abs(there[-(1:2)] / here[-(1:2)] - 1), 1, max)
    print(signif(tapply(error, there[[1]], max), 2))
    stopifnot(error < 1e-10)' "$scratch/here" "$scratch/there"
}

results gcc -O2 env >"$scratch/here"
# Without optimisation every vector goes through the stack.
compare x86_64-w64-mingw32-gcc -O0 wine
compare x86_64-w64-mingw32-gcc -O2 wine
compare aarch64-linux-gnu-gcc -O2 qemu-aarch64
