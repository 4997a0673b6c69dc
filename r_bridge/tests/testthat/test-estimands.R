skip_without_python()

in_teams <- function(estimand) {
  quietly(transport(users, "y", "z",
    influence = influence_from_groups("team"), design = 0.5, target = 0.5, adjust = "none",
    estimand = estimand
  ))
}

# The weighted mean of the units that have an exposure, which R itself evaluates.
by_enumeration <- function(rule) {
  holds <- function(own, count) {
    eval(rule, list(own = own, count = count, share = count / 3, others = 3, size = 4))
  }
  cases <- expand.grid(own = 0:1, count = 0:3)
  chance <- sum(holds(cases$own, cases$count) * dbinom(cases$count, 3, 0.5) / 2)
  mean(users$y * holds(users$z, ave(users$z, users$team, FUN = sum) - users$z)) / chance
}

test_that("rules mean what they mean in R", {
  rules <- alist(
    own == 0 & count >= others / 2, !own | share > 0.5, count %in% c(0, 3), count %% 2 == 1,
    xor(own, count %/% 2), -count + size^2 <= 14, ifelse(own, count > 1, count < 1),
    pmin(count, 2) == pmax(own, 1), abs(count - 2) < sqrt(2), floor(share * 2) != ceiling(own / 2),
    is.na(count / count), (count > 0) + (own > 0) == 1, log(size + count, 2) > 2.5
  )
  fit <- in_teams(lapply(rules, function(rule) Exposure(rule = rule)))
  expect_equal(fit$estimate, vapply(rules, by_enumeration, 0))
})

test_that("a rule can use variables, and be stored as a formula", {
  fit <- in_teams(lapply(1:2, function(least) Exposure(own = 1, rule = count >= least)))
  expect_equal(fit$estimand, c("exposure(own=1, count >= 1)", "exposure(own=1, count >= 2)"))
  stored <- ~ own & count >= 2
  expect_equal(in_teams(Exposure(rule = stored))$estimate, fit$estimate[2])
  limits <- list(count = 2)
  expect_equal(in_teams(Exposure(rule = own & count >= limits$count))$estimate, fit$estimate[2])
})

test_that("NA and Inf leave a range open", {
  expected <- by_enumeration(quote(count >= 2))
  for (range in list(c(2, NA), c(2, Inf), list(2, NULL), 2:3)) {
    expect_equal(in_teams(Exposure(count = range))$estimate, expected)
  }
  expect_equal(in_teams(Exposure(share = c(0.5, Inf)))$estimate, expected)
})

test_that("estimands combine with list() and with c()", {
  fit <- in_teams(list("direct", "indirect", Derivative(1)))
  expect_equal(fit$estimate[3], sum(fit$estimate[1:2]))
  inline <- transport(users, y, z,
    influence = influence_from_groups(team), design = 0.5, target = 0.5, adjust = "none",
    estimand = c("direct", "indirect", Derivative(1))
  )
  expect_equal(inline, fit)
  expect_equal(in_teams(c(Derivative(1), "direct"))$estimate, fit$estimate[c(3, 1)])
  mixed <- c("direct", Derivative(1))
  expect_refusal(in_teams(mixed), "Combine estimands with list()")
})

test_that("requests that make no sense are refused", {
  expect_refusal(Exposure(rule = mean(count) > 1), "cannot use `mean`")
  expect_refusal(Exposure(rule = pmin(count, 1, 2) > 0), "cannot take 3 arguments")
  expect_refusal(Exposure(rule = count > 1:2), "must be one number")
  expect_refusal(Exposure(rule = "count > 1"), "must be a condition")
  expect_refusal(Exposure(rule = count + 1), "such as count >= 2")
  expect_refusal(Exposure(count = c(3, 1)), "c(low, high)")
  expect_refusal(Exposure(count = 1:3), "c(low, high)")
  expect_refusal(Derivative(1.5), "whole number")
  expect_refusal(Contrast("treated", "control"), "two exposures")
  expect_refusal(Saturation(team, c(0.4, 0.8)), "named once by that share")
  expect_refusal(Saturation(team, c("1/3" = 0.5, "2/3" = 0.4)), "c(\"0.4\" = 0.5, \"0.8\" = 0.5)")
})

test_that("specifications print as they were written", {
  expect_output(print(Clustered(team, 0.5)), "<design> Clustered(by = team, probability = 0.5)",
    fixed = TRUE
  )
  expect_output(print(influence_from_edges(ring)), "400 edges, within 1 hop")
  expect_output(print(Exposure(rule = count > 1)), "Exposure(rule = count > 1)", fixed = TRUE)
})
