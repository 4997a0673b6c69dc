# The R package. Included by the Makefile, which sets PYTHON.

.PHONY: r-setup r-test r-docs r-install

# For development: R, its packages and rpy2.
r-setup:
	sh r_bridge/setup.sh develop $(PYTHON)

# lintr, then R CMD check, which runs the examples, testthat and the vignette.
r-test:
	sh r_bridge/check.sh $(PYTHON)

# NAMESPACE and man/, from the comments in R/.
r-docs:
	Rscript -e 'roxygen2::roxygenise("r_bridge")'

# For users: the R package and its own Python environment.
r-install:
	sh r_bridge/setup.sh use
	Rscript r_bridge/install.R
