skip_without_python()

fit <- transport(users, y, z, design = 0.5, target = c(0.3, 0.7), by = region, level = 0.9)
terms <- c("north:0.3", "north:0.7", "south:0.3", "south:0.7")

test_that("coef and confint are named by what differs between rows", {
  expect_equal(coef(fit), stats::setNames(fit$estimate, terms))
  expect_equal(dimnames(confint(fit)), list(terms, c("5 %", "95 %")))
  expect_equal(unname(confint(fit, "south:0.3")[1, ]), c(fit$conf_low[3], fit$conf_high[3]))
  expect_named(coef(on_ring()), "0.7")
  expect_refusal(confint(fit, "east"), "the rows are")
})

test_that("intervals at another level are those of a call at that level", {
  expect_equal(confint(fit, level = 0.9), confint(fit))
  for (variance in c("hac", "jackknife", "bound")) {
    other <- on_ring(variance = variance, level = 0.8)
    expect_equal(confint(on_ring(variance = variance), level = 0.8), confint(other))
    expect_equal(tidy(on_ring(variance = variance), conf.level = 0.8), tidy(other))
  }
  widened <- function(...) {
    sensitivity(users, y, z, 1, 0.5, 0.7, influence = influence_from_groups(team), order = 1, ...)
  }
  expect_equal(confint(widened(), level = 0.8), confint(widened(level = 0.8)))
  curve <- policy_curve(users, y, z, 0.5, c(0.4, 0.6))
  expect_false("band.low" %in% names(tidy(curve, conf.level = 0.8)))
})

test_that("an interval is never given under another level's name", {
  expect_refusal(confint(fit, level = 95), "between 0 and 1")
  expect_refusal(confint(dplyr::mutate(fit, std_error = 1), level = 0.8), "Estimate again")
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

test_that("vcov gives variances, and no covariance that it does not know", {
  one <- on_ring()
  expect_equal(vcov(one), matrix(one$std_error^2, dimnames = list("0.7", "0.7")))
  stacked <- rbind(one, on_ring(adjust = "none"))
  expect_warning(covariance <- vcov(stacked), class = "offpolicy_unknown_covariance_warning")
  expect_equal(unname(diag(covariance)), stacked$std_error^2)
  expect_true(all(is.na(covariance[row(covariance) != col(covariance)])))
})

test_that("nobs counts each unit once", {
  expect_equal(c(nobs(fit), nobs(fit[1:2, ]), nobs(on_ring())), c(n, n / 2, n))
})

test_that("summary holds the columns that a person reads", {
  read <- c("estimate", "std_error", "statistic", "p_value", "conf_low", "conf_high", "reliable")
  expect_equal(dimnames(summary(fit)), list(terms, read))
  expect_output(print(summary(fit)), "level: 0.9.*south:0.7")
  expect_output(print(summary(fit)[, 1:2]), "std_error")
  expect_equal(2 * pt(-abs(tidy(fit)$statistic), fit$df), fit$p_value)
})

test_that("print shows value labels", {
  labelled <- transform(users, side = haven::labelled(id %% 2, c(even = 0, odd = 1)))
  expect_output(print(on_ring(labelled, by = side)), "even.*odd")
})

test_that("stacked results do not take the first one's settings", {
  first <- on_ring(baseline = 0.5)
  second <- on_ring(baseline = 0, level = 0.8, variance = "bound")
  replaced <- first
  replaced[2, ] <- second
  at_95 <- rbind(confint(first), confint(on_ring(baseline = 0, variance = "bound")))
  for (both in list(rbind(first, second), dplyr::bind_rows(first, second), replaced)) {
    printed <- paste(utils::capture.output(print(both)), collapse = " ")
    expect_no_match(printed, "baseline: |level: ")
    expect_match(printed, "may differ by row:.*baseline")
    expect_equal(summary(both)$level, c(0.95, 0.8))
    expect_equal(glance(both)$level, NA)
    expect_equal(colnames(confint(both)), c("low", "high"))
    expect_equal(unname(confint(both, level = 0.95)), unname(at_95))
    expect_s3_class(ggplot2::ggplot_build(plot(both)), "ggplot_built")
  }
  expect_output(print(rbind(first, first)), "baseline: 0.5")
  expect_output(print(dplyr::mutate(first, twice = 2 * estimate)), "baseline: 0.5")
  expect_named(coef(dplyr::bind_rows(a = first, b = second, .id = "call")), c("a", "b"))
})
