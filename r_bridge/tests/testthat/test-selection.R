skip_without_python()

people <- transform(users, x_post = y + x, half = id %% 2, mid = id %% 3, side = id > n / 2)
adjusted <- function(covariates, frame = people) {
  transport(frame, "y", "z", 0.5, 1, baseline = 0, covariates = {{ covariates }})$estimate
}
outcomes <- function(outcome) transport(people, {{ outcome }}, z, 0.5, 0.5)$outcome
segmented <- function(by) transport(people, y, z, 0.5, 0.5, by = {{ by }})

test_that("a selection picks the columns that dplyr::select() picks", {
  selections <- rlang::exprs(
    c(starts_with("x"), -x_post), starts_with("x") & !ends_with("post"), c(y:q, -y2),
    c(-region, -starts_with("x")), -c(region, id), !c(region, "id"), starts_with("y") | q,
    c(starts_with("y"), y, x), c(starts_with("x"), -"x", y), (c(starts_with("y"), -c(y2, x)))
  )
  for (selection in selections) {
    expect_equal(outcomes(!!selection), names(dplyr::select(people, !!selection)))
  }
  expect_equal(adjusted(c(starts_with("x"), -x_post)), adjusted(x))
})

test_that("a minus also acts on names in a variable, and beside computed columns", {
  both <- c("x", "x_post")
  expect_equal(outcomes(c(both, log(q), starts_with("y"), -x_post)), c("x", "log(q)", "y", "y2"))
  expect_refusal(outcomes(c(starts_with("y"), -y, -y2)), "selects no column")
  expect_refusal(outcomes(c(starts_with("y"), -typo)), "typo")
})

test_that("a sign that could select or compute is refused, except on an outcome or a flag", {
  expect_refusal(adjusted(c(starts_with("x"), !x_post)), "write -x_post")
  expect_refusal(adjusted(c(x, -x_post)), "could leave a column out")
  expect_refusal(adjusted(!x_post), "could leave a column out")
  expect_equal(adjusted(I(-x)), adjusted(x))
  expect_equal(outcomes(c(y2, -y)), c("y2", "-y"))
  expect_equal(nrow(segmented(!side)), 2)
})

test_that("formula operators never merge groups", {
  expect_refusal(segmented(half + side), "write c(half, side)")
  expect_refusal(segmented(half * side), "write c(half, side)")
  expect_refusal(segmented(half:side), "write c(half, side)")
  expect_refusal(transport(people, y, z, Blocked(half + side), 1), "write c(half, side)")
  expect_refusal(on_ring(people, influence_from_groups(half / mid)), "write c(half, mid)")
  expect_refusal(on_ring(people, experiment = half + side), "write c(half, side)")
  rows <- function(by) nrow(segmented({{ by }}))
  expect_equal(
    c(rows(I(half + side)), rows(2 * half + side), rows(c(half:side)), rows(mid:side)),
    c(3, 4, 12, 6)
  )
  expect_warning(adjusted(x + mid), "write c(x, mid)", fixed = TRUE)
})

test_that("covariates can be a formula, a matrix or a data frame", {
  same <- rlang::exprs(
    ~ x + I(x^2), poly(x, 2), ~ poly(x, 2), cbind(x, x^2), data.frame(a = x, b = x^2), powers
  )
  people$powers <- cbind(people$x, people$x^2)
  for (covariates in same) {
    expect_equal(adjusted(!!covariates, people), adjusted(c(x, x^2)))
  }
  expect_equal(adjusted(~ x * region), adjusted(c(x, region, x * (region == "south"))))
  expect_equal(adjusted(~ . - y - z, people[c("y", "z", "x", "region")]), adjusted(c(x, region)))
  spaced <- stats::setNames(people[c("y", "z", "x")], c("y", "z", "an x"))
  expect_equal(adjusted(~`an x`, spaced), adjusted(x))
  expect_equal(adjusted(~1), adjusted(NULL))
  expect_refusal(adjusted(y ~ x), "Write ~ x")
  expect_refusal(adjusted(~typo), "'typo' not found")
})
