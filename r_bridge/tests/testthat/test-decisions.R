skip_without_python()

shop <- withr::with_seed(1, data.frame(
  z = stats::rbinom(900, 1, 0.5), noise = stats::rnorm(900),
  size = factor(c("small", "medium", "large"), c("small", "medium", "large"))
))
shop$y <- shop$z * as.integer(shop$size) + shop$noise

test_that("vcov gives the error of a difference, for any rows in any order", {
  fit <- transport(shop, y, z, design = 0.5, target = c(0.2, 0.8), by = size, adjust = "none")
  change <- transport(shop, y, z,
    design = 0.5, target = 0.8, baseline = 0.2, by = size, adjust = "none"
  )
  expect_equal(drop(c(1, -1) %*% vcov(fit[6:5, ]) %*% c(1, -1)), change$std_error[3]^2)
  pairs <- transport_vcov(shop, y, z,
    design = 0.5, target = c(0.2, 0.8), by = size, adjust = "none"
  )
  expect_equal(pairs$covariance, c(vcov(fit)))
})

test_that("the best policy keeps factors, and can be a target", {
  best <- best_policy(shop, y, z, design = 0.5, groups = size, budget = 0.5)
  expect_equal(best$groups$size, shop$size[1:3])
  expect_equal(best$groups$probability, c(0, 0.5, 1))
  again <- transport(shop, y, z, design = 0.5, target = best$policy, baseline = 0)
  expect_equal(again$estimate, best$value$estimate)
  expect_output(print(best), "share_treated")
  expect_s3_class(ggplot2::ggplot_build(plot(best)), "ggplot_built")
})

test_that("adjusted p-values are those of p.adjust", {
  fit <- transport(shop, noise, z, design = 0.5, target = 1, baseline = 0, by = size)
  expect_equal(adjust_p(fit, "by")$p_adjusted, stats::p.adjust(fit$p_value, "BY"))
})

test_that("a share can be a column, and a test can be plotted", {
  drawn <- assign_treatment(shop, design = Blocked(size), seed = 1, share = as.integer(size) / 4)
  expect_equal(as.vector(tapply(drawn$treatment, drawn$size, sum)), c(75, 150, 225))
  test <- randomization_test(shop, y, z, design = 0.5, draws = 99)
  expect_equal(test$p_value, 0.01)
  expect_s3_class(ggplot2::ggplot_build(plot(test)), "ggplot_built")
})
