fit <- transport(users, y, z, design = 0.5, target = c(0.3, 0.7), by = region, level = 0.9)
terms <- c("north:0.3", "north:0.7", "south:0.3", "south:0.7")

test_that("coef and confint are named by what differs between rows", {
  expect_equal(coef(fit), stats::setNames(fit$estimate, terms))
  expect_equal(dimnames(confint(fit)), list(terms, c("5 %", "95 %")))
  expect_equal(unname(confint(fit, "south:0.3")[1, ]), c(fit$conf_low[3], fit$conf_high[3]))
  expect_named(coef(on_ring()), "0.7")
  expect_refusal(confint(fit, "east"), "the rows are")
})

test_that("an interval is never given under another level's name", {
  expect_equal(confint(fit, level = 0.9), confint(fit))
  expect_refusal(confint(fit, level = 0.95), "estimate again with level = 0.95")
  expect_refusal(tidy(fit, conf.level = 0.95), "estimate again")
})

test_that("tidy and glance follow broom", {
  tidied <- tidy(fit, conf.int = TRUE)
  expect_identical(class(tidied), "data.frame")
  expect_equal(tidied$term, terms)
  expect_equal(c(tidied$std.error, tidied$conf.low), c(fit$std_error, fit$conf_low))
  expect_equal(
    as.list(glance(fit)[c("nobs", "n_rows", "n_reliable", "design", "order", "level")]),
    list(nobs = 200, n_rows = 4, n_reliable = 4, design = 0.5, order = "complete", level = 0.9)
  )
  expect_equal(glance(on_ring(variance = NULL))$variance, NA)
})

test_that("print shows the settings and counts unreliable rows", {
  expect_output(print(fit), "outcome: y, estimand: mean, n: 200")
  teams <- influence_from_groups(region)
  far <- quietly(transport(users, y, z, influence = teams, design = 0.5, target = 0.9))
  expect_output(print(far), "Not reliable: 1 row")
  expect_output(print(fit[0, ]), "0 rows")
})

test_that("results stay usable as data frames", {
  expect_named(coef(fit[fit$region == "south", ]), c("0.3", "0.7"))
  expect_named(coef(dplyr::filter(fit, target == 0.3)), c("north", "south"))
  expect_identical(class(fit[c("region", "estimate")]), "data.frame")
  expect_equal(nrow(dplyr::bind_rows(fit, fit)), 8)
  expect_output(print(dplyr::select(fit, estimate)), "estimate")
})
