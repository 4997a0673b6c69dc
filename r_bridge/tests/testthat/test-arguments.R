skip_without_python()

simple <- function(frame = users, outcome = "y", treatment = "z", target = 0.7, design = 0.5, ...) {
  transport(frame, {{ outcome }}, {{ treatment }},
    design = {{ design }}, target = {{ target }}, adjust = "none", ...
  )
}
weighted_mean <- function(q, y = users$y) mean(y * ifelse(users$z == 1, q, 1 - q) / 0.5)

test_that("names, strings, variables and expressions mean the same column", {
  name <- "y"
  outside <- users$y
  arms <- transform(users, arm = c("a", "b")[z + 1])
  fits <- list(
    simple(outcome = y, treatment = z), simple(), simple(outcome = name), simple(outcome = outside),
    simple(outcome = .data[[name]]), simple(outcome = !!outside), simple(arms, y, arm == "b"),
    do.call(transport, list(users, "y", users$z, 0.5, 0.7, adjust = "none"))
  )
  for (fit in fits) {
    expect_equal(fit$estimate, weighted_mean(0.7))
  }
})

test_that("a column wins over a variable, unless .env says otherwise", {
  q <- 0.6
  expect_equal(simple(target = q)$estimate, weighted_mean(users$q))
  expect_equal(simple(target = .env$q)$estimate, weighted_mean(0.6))
})

test_that("several outcomes keep their order and labels", {
  fit <- simple(outcome = c(y2, y^2, y = -y, "x"), covariates = NULL)
  expect_equal(fit$outcome, c("y2", "y^2", "y", "x"))
  expect_equal(fit$estimate[3], -weighted_mean(0.7))
  expect_equal(simple(outcome = starts_with("y"))$outcome, c("y", "y2"))
  expect_equal(simple(outcome = y:q)$outcome, c("y", "y2", "q"))
  expect_refusal(simple(outcome = starts_with("nothing")), "selects no column")
})

test_that("a label that is also a column's name does not replace the column", {
  expect_equal(simple(outcome = c(z = y))$estimate, weighted_mean(0.7))
})

test_that("targets can be numbers, columns and expressions, labelled or not", {
  fit <- simple(target = c(0.3, q, ifelse(x > 0.5, 0.6, 0.4), mean(q)))
  expect_equal(fit$policy[1:3], c("0.3", "q", "ifelse(x > 0.5, 0.6, 0.4)"))
  expect_equal(fit$target, c(0.3, NA, NA, mean(users$q)))
  policies <- list(0.3, users$q, ifelse(users$x > 0.5, 0.6, 0.4), mean(users$q))
  expect_equal(fit$estimate, vapply(policies, weighted_mean, 0))

  stored <- list(low = 0.3, varied = "q")
  expect_equal(simple(target = stored)$policy, c("low", "varied"))
  expect_equal(simple(target = c(low = 0.3, 0.6))$policy, c("low", "0.6"))
  halved <- simple(target = lapply(1:2, function(k) q / k))
  expect_equal(halved$estimate[2], weighted_mean(users$q / 2))
  expect_refusal(simple(target = c(a = 0.3, a = 0.6)), "two policies labelled 'a'")
})

test_that("a target as long as the table is never guessed at", {
  grid <- seq(0.4, 0.6, length.out = n)
  expect_refusal(simple(target = grid), "write I(grid)")
  expect_equal(simple(target = I(grid))$estimate, weighted_mean(grid))
  expect_equal(nrow(simple(target = as.list(grid), variance = NULL)), n)
  expect_equal(simple(target = users$q)$estimate, weighted_mean(users$q))
})

test_that("a design can be written out row by row, but is never recycled", {
  expect_equal(simple(design = c(rep(0.5, n - 1), 0.5))$estimate, weighted_mean(0.7))
  expect_refusal(simple(design = c(0.5, 0.4)), "`design` has 2 values")
  expect_refusal(simple(treatment = c(0, 1)), "each of the table's 400 rows")
})

test_that("mistakes name the argument and the remedy", {
  expect_refusal(simple(outcome = regoin), "Did you mean 'region'?")
  expect_refusal(simple(outcome = "regoin"), "Did you mean 'region'?")
  expect_refusal(simple(treatment = t), "no column 't', given as `treatment`")
  expect_refusal(simple(outcome = log(nothing)), "cannot be computed from log(nothing)")
  expect_refusal(transport(users, y, z, target = 0.5), "`design` is missing")
  expect_refusal(transport(users, y, z, design = NULL, target = 0.5), "`design` must be")
  expect_refusal(simple(as.matrix(users)), "must be a data frame")
  expect_refusal(simple(users[0, ]), "no rows")
  expect_refusal(simple(cbind(users, y = 1)), "several columns named 'y'")
  expect_refusal(simple(influence = ring), "influence_from_edges()")
  expect_refusal(simple(order = mean), "`order` cannot be")
})

test_that("a design keeps the values that its variables had", {
  clusters <- transform(users, z = team %% 2)
  chance <- 0.5
  design <- Clustered(team, chance)
  chance <- 0.1
  expect_equal(
    transport(clusters, y, z, design = design, target = 0.7),
    transport(clusters, y, z, design = Clustered("team", 0.5), target = 0.7)
  )
})

test_that("a design written in place can use the caller's own functions", {
  half <- function(team) team %% 2
  fit <- transport(users, y, z, design = Blocked(half(team)), target = Blocked(half(team)))
  expect_equal(fit$estimate, mean(users$y))
})
