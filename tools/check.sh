#!/usr/bin/env bash
# Builds the tarball with its vignettes, runs R CMD check --as-cran on it, and
# runs the README's examples from that tarball and from a git URL.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
export R_LIBS="$root/.dev-library${R_LIBS:+:$R_LIBS}"

R CMD build "$root"
tarball=$(echo sparsegp_*.tar.gz)
echo "$tarball: $(wc -c <"$tarball") bytes"
test "$(wc -c <"$tarball")" -lt 5000000

# The first two need the network, and the first always notes a new submission.
# The installed size is counted without the debugging symbols that R's own flags
# add on Linux, which are four fifths of the library.
_R_CHECK_CRAN_INCOMING_=false _R_CHECK_SYSTEM_CLOCK_=false _R_SHLIB_STRIP_=true \
  R_STRIP_SHARED_LIB="strip --strip-debug" \
  R CMD check --as-cran --no-manual "$tarball"
grep -qx "Status: OK" sparsegp.Rcheck/00check.log

example=$(sed -n "/^  Rscript -e 'library(sparsegp)/,/'\$/p" "$root/README.md")
test -n "$example"
sed -n '/^```r$/,/^```$/{/^```/!p}' "$root/README.md" >opening.R
grep -q sgp_fit opening.R
mkdir from-tarball from-git
Rscript -e "install.packages('$tarball', 'from-tarball', NULL, quiet = TRUE)"
Rscript -e "remotes::install_git('file://$root', git = 'external',
  lib = 'from-git', dependencies = FALSE, force = TRUE, quiet = TRUE)"
for library in from-tarball from-git; do
  test -d "$library/sparsegp"
  R_LIBS="$scratch/$library" bash -c "$example"
  R_LIBS="$scratch/$library" Rscript -e 'options(warn = 2); source("opening.R")'
done
