library(testthat)
library(offpolicy)

test_check("offpolicy")
