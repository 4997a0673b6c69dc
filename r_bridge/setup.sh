#!/bin/sh
# Installs R and its packages from Debian, where they are missing and that is permitted.
#
#   setup.sh use              what the package needs
#   setup.sh develop PYTHON   also what its tests need, and rpy2 in that Python
set -eu

mode=$1
packages="generics ggplot2 reticulate rlang tidyselect vctrs"
if [ "$mode" = develop ]; then
    packages="$packages bit64 data.table dplyr haven igraph jsonlite knitr lintr markdown"
    packages="$packages Matrix remotes roxygen2 testthat tibble withr"
fi

# The Debian names of what is missing.
missing() {
    absent=$packages
    if command -v Rscript >/dev/null; then
        # shellcheck disable=SC2086
        absent=$(Rscript -e 'cat(Filter(\(p) system.file(package = p) == "", commandArgs(TRUE)))' \
            $packages)
    else
        echo r-base-core
    fi
    for package in $absent; do
        echo "r-cran-$package" | tr '[:upper:]' '[:lower:]'
    done
    # R CMD check --as-cran asks for it wherever there is a vignette.
    [ "$mode" = use ] || command -v qpdf >/dev/null || echo qpdf
    # rpy2 is compiled against these.
    if command -v dpkg-query >/dev/null; then
        for package in r-base-dev libtirpc-dev; do
            dpkg-query -W -f '${Status}' $package 2>/dev/null | grep -q 'ok installed' ||
                echo $package
        done
    fi
}

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo -n "$@" 2>/dev/null; fi
}

wanted=$(missing | xargs)
if [ -n "$wanted" ] && command -v apt-get >/dev/null && as_root true; then
    echo "Installing $wanted"
    as_root apt-get update -qq || true
    # shellcheck disable=SC2086
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
        -o DPkg::Lock::Timeout=300 $wanted >/dev/null || true
    wanted=$(missing | xargs)
fi

if [ -n "$wanted" ]; then
    echo "Some of R is missing. On Debian or Ubuntu run: sudo apt-get install $wanted" >&2
    if [ "$mode" = use ]; then
        command -v Rscript >/dev/null # install.R can still get R packages from CRAN
        exit
    fi
    [ "${CI:-}" != true ] || exit 1
    echo "Until then the R tests are skipped." >&2
    exit 0
fi

if [ "$mode" = develop ] && ! "$2" -c 'import rpy2.rinterface' 2>/dev/null; then
    versions=$(Rscript -e 'cat(if (getRversion() < "4.5") "<3.6.6" else ">=3.6.6")')
    "$2" -m pip install --quiet "rpy2>=3.6,<4" "rpy2-rinterface$versions"
fi
