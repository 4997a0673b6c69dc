skip_without_python()

teams <- influence_from_groups(team)

test_that("an analysis holds the estimates of transport(), prints, plots and saves", {
  found <- quietly(analyze(users, y, z,
    influence = teams, design = 0.5, by = region, target = 0.7, baseline = 0.5, order = 2
  ))
  alone <- quietly(transport(users, y, z,
    influence = teams, design = 0.5, by = region, target = 0.7, baseline = 0.5, order = 2,
    adjust = "regression"
  ))
  rollouts <- found$effects[found$effects$estimand == "mean", ]
  expect_equal(rollouts$estimate, alone$estimate)
  expect_equal(rollouts$region, c("north", "south"))
  expect_output(print(found), "Treating 70% rather than 50%")
  expect_output(print(found$effects), "ignoring spillover")
  checks <- check_assumptions(users, y, z, influence = teams, design = 0.5, by = region, order = 2)
  expect_equal(found$checks, checks, ignore_attr = TRUE)
  expect_refusal(save_report(found, "report.pdf"), "ends in .html")
  skip_if_not_installed("ggplot2")
  expect_s3_class(plot(found), "ggplot")
  skip_if_not(nzchar(attr(found, "page")), "the plot extra is absent")
  page <- save_report(unserialize(serialize(found, NULL)), tempfile(fileext = ".html"))
  expect_match(readLines(page), "<svg", all = FALSE)
})

test_that("checks give their advice in R's words", {
  users$y <- users$y + 5 * ave(users$z, users$team, FUN = max)
  checks <- check_assumptions(users, y, z, influence = teams, design = 0.5, order = 1)
  expect_false(checks$passed[checks$check == "order"])
  expect_output(print(checks), 'order = "auto"', width = 500) # so that no line breaks in it
})
