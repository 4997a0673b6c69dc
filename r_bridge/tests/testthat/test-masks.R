skip_without_python()

grouped <- dplyr::group_by(users, region)

test_that("expressions are computed within groups, as mutate() computes them", {
  made <- dplyr::mutate(grouped, p = mean(z), centred = y - mean(y))
  expected <- transport(made, centred, z, p, 0.7)$estimate
  expect_equal(transport(grouped, y - mean(y), z, mean(z), 0.7)$estimate, expected)
  expect_equal(transport(grouped, y - mean(y), z, sum(z) / dplyr::n(), 0.7)$estimate, expected)
  expect_equal(
    transport(grouped, y, z == 1, Blocked(region), c(0.7, 0 * max(x) + 0.6)),
    transport(users, y, z, Blocked(region), c(0.7, 0 * max(x) + 0.6), by = region)
  )
})

test_that("an expression that has no value within groups says so", {
  outside <- users$x
  expect_warning(fit <- transport(grouped, y + outside[seq_len(n)], z, 0.5, 0.5), "whole")
  expect_equal(fit$estimate, transport(grouped, y2, z, 0.5, 0.5)$estimate)
  expect_refusal(transport(grouped, log(typo), z, 0.5, 0.5), "'typo' not found")
})

test_that("SPSS's missing codes are missing inside expressions too", {
  coded <- users
  coded$y <- haven::labelled_spss(c(99, users$y[-1]), c(refused = 99), na_values = 99)
  for (frame in list(coded, dplyr::group_by(coded, all = 1))) {
    fit <- suppressWarnings(
      transport(frame, c(2 * y, as.numeric(y), y > 1), z, 0.5, 0.5),
      classes = "offpolicy_dropped_rows_warning"
    )
    expect_equal(fit$n_dropped, c(1, 1, 1))
    expect_equal(fit$estimate, c(2:1 * mean(users$y[-1]), mean(users$y[-1] > 1)))
  }
})

test_that("a vector that is named by ids in another order is not matched by position", {
  coded <- transform(users, code = paste0("u", id))
  by_code <- stats::setNames(coded$q, coded$code)[n:1]
  expected <- transport(users, y, z, q, 0.7)$estimate
  expect_refusal(transport(coded, y, z, by_code, 0.7, unit = code), "named by ids in another order")
  expect_refusal(transport(coded, y, z, by_code, 0.7), "named by ids in another order")
  expect_refusal(transport(coded, y, z, 0.5, I(by_code)), "named by ids in another order")
  expect_refusal(on_ring(users[n:1, ], covariates = tapply(x, id, sum)), "in another order")
  expect_equal(transport(coded, y, z, by_code[code], 0.7, unit = code)$estimate, expected)
  expect_equal(transport(coded, y, z, unname(rev(by_code)), 0.7)$estimate, expected)
})

test_that("names that are row names pass, with a warning if they could be ids", {
  fitted <- function(frame) stats::predict(stats::lm(y ~ x, frame))
  expect_equal(on_ring(covariates = fitted(users)), on_ring(covariates = x))
  reversed <- tibble::as_tibble(users[n:1, ])
  expect_warning(fit <- on_ring(reversed, covariates = fitted(reversed)), "unname()", fixed = TRUE)
  expect_equal(fit, on_ring(covariates = x))
})

test_that("groups that doubles may have rounded are refused", {
  large <- transform(users, big = 2^55 + team)
  expect_refusal(transport(large, y, z, Blocked(big), 1), "integer64")
  expect_refusal(transport(large, y, z, Clustered(big, 0.5), 1), "integer64")
  expect_refusal(on_ring(large, influence_from_groups(big)), "integer64")
  expect_refusal(on_ring(large, experiment = big), "integer64")
  expect_refusal(on_ring(dplyr::group_by(large, big)), "integer64")
})

test_that("a description holds what it names, and not the frame that made it", {
  make <- function(column) {
    big <- stats::rnorm(1e5)
    width <- 4
    list(influence_from_groups(c({{ column }}, (id - 1) %/% width)), Clustered(team, 0.5), big[1])
  }
  environment(make) <- globalenv()
  made <- (function(big = stats::rnorm(1e5)) list(big[1], make(region))[[2]])()
  expect_lt(length(serialize(made, NULL)), 1e4)
  again <- unserialize(serialize(made[[1]], NULL))
  expect_equal(on_ring(users, again), on_ring(users, influence_from_groups(team)))
  name <- "team"
  expect_equal(on_ring(users, influence_from_groups(.env[["name"]])), on_ring(users, again))
})
