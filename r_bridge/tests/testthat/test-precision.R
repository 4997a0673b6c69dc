skip_without_python()

test_that("Precision() weighs by one over the set size, however it is passed", {
  set.seed(1)
  pupils <- data.frame(class = rep(1:100, times = rep(c(2, 6), 50)), z = rbinom(400, 1, 0.5))
  pupils$y <- pupils$z + rnorm(400)
  pupils$size <- ave(pupils$y, pupils$class, FUN = length)
  run <- function(weight) {
    transport(pupils, y, z,
      influence = influence_from_groups(class), order = 1, design = 0.5, target = 0.8,
      sample_weight = {{ weight }}, adjust = "regression", variance = "linear"
    )
  }
  stored <- Precision()
  expected <- run(1 / size)
  for (found in list(run(Precision()), run(offpolicy::Precision()), run(stored), run(!!stored))) {
    expect_equal(found$estimate, expected$estimate)
    expect_equal(found$std_error, expected$std_error)
    expect_equal(found$estimand, "mean, precision-weighted")
  }
  expect_equal(format(stored), "Precision()")
})
