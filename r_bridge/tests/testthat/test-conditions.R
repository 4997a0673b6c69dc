skip_without_python()

message_of <- function(call) {
  conditionMessage(expect_error(call, class = "offpolicy_error"))
}

test_that("an error names the function that the user called", {
  error <- expect_error(transport(users, y, z, design = 50, target = 0.5), "write 0.5")
  expect_s3_class(error, c("offpolicy_error", "error", "condition"), exact = TRUE)
  expect_identical(conditionCall(error), quote(transport()))
})

test_that("kinds of error and warning have classes of their own", {
  expect_error(
    transport(users, y, z, influence = influence_everyone(), design = Blocked(), target = 0.7),
    class = "offpolicy_not_identified_error"
  )
  warning <- expect_warning(
    quietly(transport(users, y, z, design = 0.2, target = 0.3)),
    class = "offpolicy_design_mismatch_warning"
  )
  expect_s3_class(warning, "offpolicy_warning")
})

test_that("options limit the work while they are set", {
  far <- influence_from_edges(ring, hops = 2)
  withr::with_options(list(offpolicy.max_members = 10), {
    expect_error(on_ring(users, far), "offpolicy.max_members", class = "offpolicy_work_limit_error")
  })
  expect_equal(on_ring(users, far)$n, n)
  withr::with_options(list(offpolicy.max_work = "lots"), expect_refusal(on_ring(), "one number"))
})

test_that("rows are counted from 1", {
  expect_refusal(on_ring(transform(users, y = replace(y, c(1, 7), Inf))), "at rows 1, 7")
})

test_that("the remedies for a treatment with three arms run as R code", {
  arms <- transform(users, arm = c("control", "b", "c")[id %% 3 + 1])
  text <- message_of(transport(arms, y, arm, design = 0.5, target = 0.7))
  expect_match(text, "treatment = arm == \"c\"", fixed = TRUE)
  remedy <- str2lang(sub(".*treatment = (match.* - 1) with.*", "\\1", text))
  expect_equal(eval(remedy, arms)[1:3], c(NA, 1, 0))
})

test_that("messages hold no Python", {
  messages <- c(
    message_of(on_ring(variance = "robust")), message_of(on_ring(estimand = "ate")),
    message_of(on_ring(transform(users, y = as.character(y)))), message_of(on_ring(users[-1, ])),
    message_of(on_ring(transform(users, id = replace(id, 3, NA)))), message_of(Exposure()),
    message_of(influence_from_edges(ring, directed = "yes")), message_of(Exposure(own = 2)),
    message_of(Saturation(team, c("0" = 0.5, "1" = 0.5)))
  )
  python <- "\\b(pl|op)\\.\\w|None|True|False|null|Traceback|Polars|\\w=\\S|index"
  expect_equal(grep(python, messages, value = TRUE), character())
})

test_that("the user's own text is not reworded", {
  odd <- transform(users, arm = c("None", "op.null", "x=True")[id %% 3 + 1])
  text <- message_of(transport(odd, y, arm, design = 0.5, target = 0.7))
  expect_match(text, "'None' .*'op.null' .*'x=True'")
})

test_that("a formula, no design and a bare group column each get their remedy", {
  people <- data.frame(village = rep(1:50, each = 4), y = 1:200, z = 0:1)
  expect_error(transport(people, y ~ z, design = 0.5, target = 1), "formulas")
  expect_error(transport(people, y, z, target = 1), "design = 0.5", fixed = TRUE)
  expect_error(
    transport(people, y, z, design = 0.5, target = 1, influence = village),
    "influence_from_groups(village)",
    fixed = TRUE
  )
  expect_error(transport(people, y, z, design = 0.5, target = 1, influence = typo), "not found")
})

test_that("other packages' argument names point to ours", {
  expect_refusal(transport(data = users, y, z, design = 0.5, target = 1), "Use `frame`")
  expect_refusal(on_ring(weights = x), "Use `sample_weight`")
  expect_refusal(on_ring(cluster = team), "Clustered(")
  expect_refusal(on_ring(covarites = x), "Use `covariates`")
  expect_refusal(plan(users, 1, nonsense = 1), "no argument `nonsense`")
})
