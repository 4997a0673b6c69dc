# Objects that were saved with saveRDS() under an earlier release. See saved/make-format-1.R.
path <- test_path("saved", "format-1.rds")
saved <- readRDS(path)
results <- saved$results[names(saved$results) != "weights"]

test_that("saved results print and tidy", {
  for (result in results) {
    expect_output(print(result), "^# ")
    expect_output(print(summary(result)), "^# ")
    expect_equal(nrow(tidy(result)), nrow(result))
    expect_equal(glance(result)$n_rows, nrow(result))
  }
  fit <- results$transport
  expect_output(print(fit), "baseline: 0.5,")
  expect_named(coef(fit), c("south:0.3", "south:0.7", "north:0.3", "north:0.7"))
  expect_equal(confint(fit)[, "95 %"], fit$conf_high, ignore_attr = TRUE)
  wider <- fit$estimate + qt(0.975, fit$df) * fit$std_error
  expect_equal(confint(fit, level = 0.95)[, "97.5 %"], wider, ignore_attr = TRUE)
  expect_output(print(saved$results$weights), "weight_variance")
})

test_that("saved results of every kind plot", {
  skip_if_not_installed("ggplot2")
  kinds <- c("transport", "curve", "weights", "test", "diagnosis", "sensitivity", "plan")
  for (result in saved$results[kinds]) {
    expect_s3_class(ggplot2::ggplot_build(plot(result)), "ggplot_built")
  }
})

test_that("saved descriptions print", {
  for (description in saved$descriptions) {
    expect_output(print(description), description$description, fixed = TRUE)
  }
})

test_that("saved descriptions work as arguments, and give the numbers that they gave", {
  skip_without_python()
  # Intervals and what follows from them may be corrected, and `plan` draws at random.
  promised <- c("estimand", "policy", "estimate", "std_error", "weight", "statistic", "n")
  scope <- c(saved$descriptions, list(users = saved$users))
  for (name in setdiff(names(saved$calls), "plan")) {
    before <- saved$results[[name]]
    now <- quietly(eval(saved$calls[[name]], scope))
    expect_equal(names(now), names(before), info = name)
    columns <- intersect(promised, names(before))
    expect_equal(as.list(now)[columns], as.list(before)[columns], info = name)
  }
})

test_that("the file holds no path of the machine that made it", {
  bytes <- memDecompress(readBin(path, "raw", file.size(path)), "xz")
  expect_length(grepRaw("Influence.from_edges", bytes, fixed = TRUE), 1)
  expect_length(grepRaw("/[a-z_.]{3,}/", bytes), 0)
})
