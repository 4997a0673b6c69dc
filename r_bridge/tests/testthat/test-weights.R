skip_without_python()

weigh <- function(frame = users, target = 0.7, ...) {
  transport_weights(frame, "z", design = 0.5, target = target, ...)
}

test_that("the rows keep their order, their names and every kind of column", {
  odd <- users[n:1, ]
  odd$notes <- as.list(odd$id)
  odd$day <- as.Date("2024-01-01") + odd$id
  odd$pair <- cbind(odd$x, odd$q)
  weighted <- weigh(odd)
  expect_identical(as.data.frame(weighted)[names(odd)], odd)
  expect_equal(weighted$weight, ifelse(odd$z == 1, 1.4, 0.6))

  stacked <- weigh(odd, target = c(0.7, 0.2))
  expect_equal(stacked$policy, rep(c("0.7", "0.2"), each = n))
  expect_identical(stacked$day, rep(odd$day, 2))
  expect_identical(stacked$pair, rbind(odd$pair, odd$pair))
  expect_equal(stacked$weight[-(1:n)], ifelse(odd$z == 1, 0.4, 1.6))
})

test_that("tibbles, grouped frames and data.tables keep their class", {
  expect_s3_class(weigh(tibble::as_tibble(users)), "tbl_df")
  grouped <- weigh(dplyr::group_by(users, region), target = c(0.3, 0.7), outcome = y)
  means <- dplyr::summarise(dplyr::filter(grouped, policy == "0.7"), mean = mean(contribution))
  expect_equal(means$mean, transport(users, y, z, design = 0.5, target = 0.7, by = region)$estimate)

  table <- data.table::as.data.table(users)
  weighted <- weigh(table)
  expect_silent(data.table::set(weighted, j = "added", value = 1))
  data.table::set(weighted, 1L, "y", 0)
  expect_equal(table$y, users$y)
})

test_that("a column with a result's name is kept under another, with one warning", {
  clashing <- transform(users, weight = x, n = region)
  for (sample_weight in list(NULL, "weight")) {
    warnings <- capture_warnings(weighted <- weigh(clashing, sample_weight = !!sample_weight))
    expect_length(warnings, 1)
    expect_equal(weighted$weight_input, users$x)
  }
  expect_warning(fit <- on_ring(clashing, by = n), "'n_input'", class = "offpolicy_warning")
  expect_equal(fit$n_input, c("north", "south"))
  expect_equal(fit$n, c(200, 200))
})
