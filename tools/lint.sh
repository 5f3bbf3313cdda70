#!/usr/bin/env bash
# Style, static analysis, warnings as errors, and stale generated files.
set -euo pipefail
cd "$(dirname "$0")/.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
sources=(src/*.c src/*/*.c)
flags=(-DUSE_FC_LEN_T -DSTRICT_R_HEADERS -DR_NO_REMAP
  -isystem "$(Rscript -e 'cat(R.home("include"))')")

echo "clang-format"
clang-format --dry-run --Werror "${sources[@]}" src/*.h src/*/*.h bench/*.c \
  tools/cross/*.[ch]

warnings=(-Wall -Wextra -pedantic -Werror -Wstrict-prototypes
  -Wmissing-prototypes -Wcast-qual -Wwrite-strings -Wshadow -Wvla)
for compiler in "gcc -std=c99 -fopenmp" "gcc -std=c2x" \
  "gcc -std=c99 -DSGP_NO_VECTORS" "clang -std=c99" "clang -std=c2x -fopenmp"; do
  echo "$compiler"
  # shellcheck disable=SC2086 # the compiler's own flags are separate words
  printf '%s\n' "${sources[@]}" | xargs -P 2 -n 1 \
    $compiler -O2 "${warnings[@]}" "${flags[@]}" -S -o /dev/null
done

echo "clang-tidy"
printf '%s\n' "${sources[@]}" |
  xargs -P 2 -I{} clang-tidy --quiet {} -- "${flags[@]}" 2>"$scratch/log" ||
  { cat "$scratch/log"; exit 1; }

echo "cppcheck"
cppcheck --quiet --error-exitcode=1 --enable=warning,style,portability \
  --inline-suppr -D__GNUC__=12 -D__x86_64__ -D_OPENMP -DFCONE= src

echo "layers"
Rscript tools/layers.R
# The check must notice a call to a later layer, and a circle within one.
for fault in 'utils-checks.R sgp_fit later' 'utils-conditions.R check_flag circle'; do
  read -r file callee word <<<"$fault"
  rm -rf "$scratch/R" && cp -r R "$scratch/R"
  echo "planted <- function() $callee()" >>"$scratch/R/$file"
  if Rscript tools/layers.R "$scratch/R" >"$scratch/log"; then exit 1; fi
  grep -q "$callee.*$word" "$scratch/log"
done

echo "roxygen"
mkdir "$scratch/copy"
cp -r DESCRIPTION NAMESPACE R "$scratch/copy"
Rscript -e 'options(warn = 2)' -e 'suppressMessages(roxygen2::roxygenise(
  commandArgs(TRUE), load_code = "source"))' "$scratch/copy"
diff -r -x figures man "$scratch/copy/man"
diff NAMESPACE "$scratch/copy/NAMESPACE"

# lintr looks names up in the installed package.
echo "lintr"
R CMD INSTALL --preclean --clean --no-docs -l "$scratch" . >"$scratch/log" 2>&1 ||
  { cat "$scratch/log"; exit 1; }
R_LIBS="$scratch" Rscript -e 'lints <- lintr::lint_dir(pattern = "[.](R|Rmd)$",
  exclusions = list(".dev-library")); print(lints); quit(status = length(lints) > 0)'
