skip_without_python()

segments <- function(key) {
  frame <- users
  frame$key <- rep(key, length.out = n)
  transport(frame, "y", "z", design = 0.5, target = 0.5, by = "key")
}

test_that("tibbles and data.tables give what data frames give, and are left unchanged", {
  expect_equal(on_ring(tibble::as_tibble(users)), on_ring())
  table <- data.table::as.data.table(users)
  expect_equal(on_ring(table), on_ring())
  expect_equal(as.data.frame(table), users)
})

test_that("dplyr groups become `by`", {
  grouped <- dplyr::group_by(users, region)
  expect_equal(on_ring(grouped), on_ring(by = region))
  expect_equal(on_ring(grouped, by = region), on_ring(by = region))
  expect_equal(on_ring(grouped, by = x > 0.5), on_ring(by = c(region, x > 0.5)))
  expect_equal(on_ring(grouped, NULL, experiment = region)$region, c("north", "south"))
})

test_that("keys of every type come back as they were, with NA a segment of its own", {
  keys <- list(
    c(NA, TRUE), c(NA, 7L), c(NA, 0.5), c(NA, "NA"), c(NA, ""), factor(c(NA, "a")),
    as.Date(c(NA, "2024-02-29")), as.POSIXct(c(NA, "2024-02-29 12:30:00"), tz = "Asia/Tokyo"),
    bit64::as.integer64(c(NA, "9007199254740993")), as.difftime(c(NA, 3), units = "days"),
    haven::labelled(c(NA, 2), c(two = 2))
  )
  for (key in keys) {
    fit <- segments(key)
    expect_identical(fit$key, key)
    expect_equal(fit$estimate, c(mean(users$y[c(TRUE, FALSE)]), mean(users$y[c(FALSE, TRUE)])))
  }
})

test_that("factors keep their unused levels and their order", {
  key <- factor(c("low", "high"), levels = c("none", "low", "high"), ordered = TRUE)
  fit <- segments(key)
  expect_identical(fit$key, key)
  expect_equal(fit$estimate[1], mean(users$y[c(TRUE, FALSE)]))
})

test_that("keys beside a factor stay sorted", {
  arm <- factor(users$region, c("south", "north"))
  unmarked <- `Encoding<-`(c("\u00e9", "a"), "unknown")
  seconds <- list(unmarked, bit64::as.integer64(c(5, -5)), haven::labelled(c(2, NA), c(two = 2)))
  for (second in seconds) {
    fit <- transport(users, y, z, 0.5, 0.5, by = c(arm, key = rep(second, n / 2)))
    expect_equal(as.integer(fit$arm), c(1, 1, 2, 2))
    expect_identical(fit$key, second[c(2, 1, 2, 1)])
  }
})

test_that("factor ids are matched by label, not by code", {
  shuffled <- transform(users, id = factor(id, levels = rev(seq_len(n + 5))))
  edges <- data.frame(source = factor(ring$source), target = as.character(ring$target))
  expect_equal(on_ring(shuffled, influence_from_edges(edges)), on_ring())
})

test_that("text beyond ASCII survives, whatever its encoding", {
  words <- c("\u00e9t\u00e9", "\u6771\u4eac", "\U0001f600")
  expect_identical(segments(words)$key, words)
  expect_equal(segments(c(words[1], iconv(words[1], "UTF-8", "latin1")))$n, n)
  fit <- transport(users, y, z, design = 0.5, target = stats::setNames(4:6 / 10, words))
  expect_identical(fit$policy, words)
  if (l10n_info()$`UTF-8`) {
    expect_refusal(segments(c("a", "\xe9")), "unknown encoding")
  }
})

test_that("integer64 ids above 2^53 stay apart, and rounded doubles are refused", {
  start <- bit64::as.integer64("9007199254740992")
  big <- transform(users, id = start + id)
  edges <- data.frame(source = start + ring$source, target = start + ring$target)
  expect_equal(on_ring(big, influence_from_edges(edges)), on_ring())
  expect_refusal(on_ring(transform(users, id = 2^53 + 2 * id), NULL), "integer64")
})

test_that("a missing outcome of any type is dropped with a warning", {
  kept <- mean(users$z[-1])
  types <- list(as.logical, as.integer, as.double, bit64::as.integer64)
  missing <- c(
    lapply(types, function(as_type) as_type(c(NA, users$z[-1]))),
    list(
      c(NaN, users$z[-1]), haven::labelled(c(haven::tagged_na("a"), users$z[-1]), c(yes = 1)),
      haven::labelled_spss(c(99, users$z[-1]), c(refused = 99), na_values = 99),
      haven::labelled_spss(c(99, users$z[-1]), c(refused = 99), na_range = c(90, Inf))
    )
  )
  for (values in missing) {
    expect_warning(
      fit <- transport(users, values, z, design = 0.5, target = 0.5),
      class = "offpolicy_dropped_rows_warning"
    )
    expect_equal(c(fit$estimate, fit$n_dropped), c(kept, 1))
  }
})

test_that("a missing treatment of any type is not read as an arm", {
  words <- c(NA, c("control", "treated")[users$z[-1] + 1])
  arms <- list(c(NA, users$z[-1]), words == "treated", words, factor(words), addNA(factor(words)))
  for (arm in arms) {
    expect_refusal(transport(users, y, arm, design = 0.5, target = 0.7), "unrandomized = \"hold\"")
  }
})

test_that("columns that are not used can be of any kind", {
  nested <- users
  nested$notes <- as.list(seq_len(n))
  expect_equal(on_ring(nested), on_ring())
  expect_refusal(on_ring(nested, by = notes), "Column 'notes' is <list>")
  expect_equal(on_ring(covariates = scale(x)), on_ring(covariates = x))
})
