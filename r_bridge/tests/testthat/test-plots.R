skip_without_python()

teams <- influence_from_groups(team)
in_teams <- function(verb, ...) quietly(verb(users, ..., influence = teams, design = 0.5))

# The data of the first layer of a kind, after a full and silent drawing.
drawn <- function(plot, geom) {
  withr::local_pdf(NULL)
  expect_silent(print(plot))
  ggplot2::layer_data(plot, Position(function(layer) inherits(layer$geom, geom), plot$layers))
}

test_that("a curve shows its estimates and the design, and greys what is not reliable", {
  curve <- in_teams(policy_curve, y, z)
  expect_setequal(curve$reliable, c(TRUE, FALSE))
  points <- drawn(plot(curve), "GeomPoint")
  expect_equal(points$y[points$colour == "#1f63a8"], curve$estimate[curve$reliable])
  ribbon <- drawn(plot(curve), "GeomRibbon")
  expect_equal(sort(ribbon$x[ribbon$fill == "#1f63a8"]), curve$target[curve$reliable])
  expect_equal(drawn(plot(curve), "GeomVline")$xintercept, 0.5)
  expect_equal(drawn(ggplot2::autoplot(curve, design = c(0.2, 0.4)), "GeomVline")$xintercept, 0.3)
})

test_that("segments are rows, and outcomes are panels", {
  fit <- in_teams(transport, c(y, y2), z, order = 1, target = 0.6, by = c(`odd name` = region))
  intervals <- drawn(plot(fit), "GeomLinerange")
  expect_equal(sort(intervals$xmin), sort(fit$conf_low))
  expect_equal(nlevels(intervals$PANEL), 2)
  bare <- in_teams(policy_curve, y, z, order = 1, variance = NULL)
  expect_equal(drawn(plot(bare), "GeomPoint")$y, bare$estimate)
  expect_equal(drawn(plot(bare, kind = "estimates"), "GeomPoint")$x, bare$estimate)
})

test_that("a histogram of weights counts every row", {
  weighted <- in_teams(transport_weights, z, order = 1, target = c(0.6, 1))
  bars <- drawn(plot(weighted), "GeomRect")
  expect_equal(as.vector(tapply(10^bars$ymax, bars$PANEL, sum)), c(n, n))
  expect_equal(sum(10^bars$ymax[bars$xmin < 0]), sum(weighted$weight < 0))
})

test_that("sensitivity is drawn along the omitted size, or along many targets", {
  doubt <- in_teams(sensitivity, y, z, order = 1, target = 0.7, baseline = 0.5, omitted = c(1, 5))
  expect_equal(drawn(plot(doubt), "GeomRibbon")$ymax[-1], doubt$conf_high)
  expect_equal(drawn(plot(doubt), "GeomVline")$xintercept, doubt$omitted_to_flip[1])
  along <- in_teams(sensitivity, y, z, order = 1, target = 3:7 / 10, omitted = c(0, 1))
  expect_setequal(drawn(plot(along), "GeomRibbon")$ymin, along$conf_low)
})

test_that("diagnoses, plans and tests are drawn", {
  support <- in_teams(diagnose, z, order = list(1, 2), target = c(0.6, 0.9))
  expect_equal(10^drawn(plot(support), "GeomPoint")$y, support$df)
  risks <- plan(users, target = 0.7, design = c(0.5, 0.7), draws = 0)
  expect_equal(10^drawn(plot(risks), "GeomPoint")$x, risks$risk)
  effects <- plan(users, target = 1, baseline = 0, design = c(0.5, 0.7), draws = 20)
  expect_equal(drawn(plot(effects), "GeomCol")$xmax, effects$mde)
  test <- in_teams(order_test, y, z, null = 1, order = 2)
  expect_equal(10^drawn(plot(test), "GeomPoint")$x, test$p_value)
})

test_that("what cannot be drawn is explained", {
  fit <- in_teams(transport, y, z, order = 1, target = c(0.6, q))
  expect_refusal(plot(fit, kind = "curve"), "'q' are not single numbers")
  expect_refusal(plot(fit, kind = "pie"), "can be 'curve', 'estimates'")
  expect_refusal(plot(fit[0, ]), "no rows")
  expect_refusal(plot(quietly(policy_curve(users, y, z, design = 0.5, by = team))), "100 panels")
})
