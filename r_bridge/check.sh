#!/bin/sh
# Lints the R package and runs R CMD check on it, with the Python given as the argument.
set -eu

package=$(cd "$(dirname "$0")" && pwd)
OFFPOLICY_PYTHON=$("$1" -c 'import sys; print(sys.executable)')
export OFFPOLICY_PYTHON

if ! "$1" -c 'import rpy2.rinterface' 2>/dev/null ||
    ! Rscript -e 'library(lintr); library(markdown); library(testthat); library(reticulate)' 2>/dev/null; then
    echo "The R tests are skipped: R, its packages or rpy2 are missing. Run: make r-setup" >&2
    [ "${CI:-}" != true ]
    exit
fi

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

R CMD build --no-manual "$package" >/dev/null
# Looking for cycles among dependencies would ask CRAN, so R is given an empty repository.
mkdir -p src/contrib && touch src/contrib/PACKAGES
echo "options(repos = c(CRAN = 'file://$work'))" >profile.R
# These would ask CRAN and a time server.
export _R_CHECK_CRAN_INCOMING_REMOTE_=false _R_CHECK_SYSTEM_CLOCK_=false
R_PROFILE_USER="$work/profile.R" _R_CHECK_TESTS_NLINES_=0 \
    R CMD check --as-cran --no-manual offpolicy_*.tar.gz
grep '^\[ FAIL' offpolicy.Rcheck/tests/testthat.Rout | tail -n 1
if grep -q '^Status:.*WARNING' offpolicy.Rcheck/00check.log; then
    exit 1
fi

# lintr finds the package's functions in the copy that the check installed; the tests' are attached.
cd "$package"
R_LIBS="$work/offpolicy.Rcheck${R_LIBS:+:$R_LIBS}" Rscript \
    -e 'library(testthat); sys.source("tests/testthat/helper-data.R", attach(NULL))' \
    -e 'lints <- lintr::lint_dir(); print(lints); quit(status = length(lints) > 0)'
