#!/usr/bin/env bash
# Compiles all the C for Windows and 64-bit ARM, runs the parts in tools/cross/
# on each under emulation, and compares every backend's results with this
# machine's. Fails if the parts never reach some file below the bridge, which is
# only compiled since it needs R. Arguments choose among the targets at the end.
# Needs a CPU with AVX2, and Debian's gcc-mingw-w64-x86-64-win32, wine, wine64,
# gcc-aarch64-linux-gnu, libc6-dev-arm64-cross and qemu-user.
set -euo pipefail
cd "$(dirname "$0")/.."
scratch=$(mktemp -d)
export WINEPREFIX="$scratch/wine" WINEDEBUG=-all
trap '[[ ! -d $WINEPREFIX ]] || wineserver -w; rm -rf "$scratch"' EXIT

bridge=() engine=()
for file in src/*.c src/*/*.c; do
  case $file in
    src/bridge*.c | src/call_*.c | src/init.c) bridge+=("$file") ;;
    *) engine+=("$file") ;;
  esac
done
parts=$(basename -s .c tools/cross/part_*.c | xargs printf 'PART(%s) ')
flags=(-std=c99 -fopenmp -Wall -Wextra -Werror "-DCROSS_PARTS=$parts"
  -DUSE_FC_LEN_T -DSTRICT_R_HEADERS -DR_NO_REMAP
  -isystem "$(Rscript -e 'cat(R.home("include"))')")

# Arguments: a name, what runs the program, then the compiler and its flags.
results() {
  local out=$scratch/$1 runner=$2 file objects=()
  shift 2
  for file in "${bridge[@]}" "${engine[@]}" tools/cross.c tools/cross/*.c; do
    mkdir -p "$out/${file%/*}"
    "$@" "${flags[@]}" -c "$file" -o "$out/${file%.c}.o"
    [[ " ${bridge[*]} " == *" $file "* ]] || objects+=("$out/${file%.c}.o")
  done
  "$@" -fopenmp -static "${objects[@]}" -lm -o "$out/cross.exe" 2>"$out/log" ||
    { cat "$out/log" >&2; exit 1; }
  "$runner" "$out/cross.exe" >"$out/results"
}

check_reach() {
  local file lines missed=0
  for file in "${engine[@]}"; do
    lines=$(gcov -t -o "$scratch/here/${file%.c}.o" "$file" 2>/dev/null)
    # A line that ran starts with its count.
    if ! grep -Eq '^ *[0-9]+\*?:' <<<"$lines"; then
      echo "No part in tools/cross/ reaches $file" >&2
      missed=1
    fi
  done
  ((missed == 0))
  echo "The parts reach all ${#engine[@]} files below the bridge."
}

# Every backend is held to this machine's first.
compare() {
  echo "$1"
  Rscript -e 'columns <- c("backend", "part", "name", "norm", "sum")
    tables <- lapply(commandArgs(TRUE), read.delim, FALSE, col.names = columns)
    there <- tables[[2]]
    keys <- lapply(tables, function(x) paste(x[["part"]], x[["name"]]))
    for (own in split(keys[[2]], there[["backend"]])) {
      stopifnot(setequal(own, keys[[1]]))
    }
    here <- tables[[1]][match(keys[[2]], keys[[1]]), ]
    error <- apply(abs(there[4:5] - here[4:5]), 1, max) / here[["norm"]]
    print(signif(tapply(error, there[2:1], max), 2))
    if (!isTRUE(all(error < 1e-10))) {
      print(head(cbind(there[1:3], error)[order(-error), ], 20))
      quit(status = 1)
    }' "$scratch/here/results" "$scratch/$1/results"
}

# The emulation lets a CPU without AVX-512 reach that backend's file.
results here env gcc -O0 --coverage -fprofile-update=single \
  -DSGP_EMULATE_AVX512 -Wno-psabi
check_reach
compare here

(($# > 0)) || set -- windows-O0 windows arm
for target; do
  case $target in
    # Without optimisation every vector goes through the stack.
    windows-O0) results "$target" wine x86_64-w64-mingw32-gcc -O0 ;;
    windows) results "$target" wine x86_64-w64-mingw32-gcc -O2 ;;
    arm) results "$target" qemu-aarch64 aarch64-linux-gnu-gcc -O2 ;;
    *) echo "No such target: $target" >&2 && exit 1 ;;
  esac
  compare "$target"
done
