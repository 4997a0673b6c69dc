skip_without_python()

# `strength[i, j]` is j's influence on i.
strength <- t(one_way) * runif(n) + one_way * 3
weighted <- function(influence, frame = users, ...) {
  suppressWarnings(classes = "offpolicy_unreliable_warning", transport(frame, "y", "z",
    unit = "id", influence = influence, order = "weighted", design = 0.5, target = 0.7,
    adjust = "none", ...
  ))$estimate
}

test_that("weighted edges, graphs and matrices agree with the formula", {
  slope <- 0.2 * rowSums(strength) / (0.25 * rowSums(strength^2))
  deviation <- users$z - 0.5
  expected <- mean(users$y * (1 + 0.8 * deviation + slope * drop(strength %*% deviation)))
  ends <- which(strength > 0, arr.ind = TRUE)
  edges <- data.frame(from = c(ends[, 2], 1), to = c(ends[, 1], 9), calls = c(strength[ends], 0))
  influences <- list(
    influence_from_edges(edges, directed = TRUE, weight = calls),
    influence_prepare(influence_from_edges(edges, directed = TRUE, weight = calls / 2), users$id),
    influence_from_graph(igraph::graph_from_data_frame(edges), weight = "calls"),
    influence_from_matrix(strength, users$id),
    influence_from_matrix(Matrix::Matrix(strength, sparse = TRUE), users$id)
  )
  for (influence in influences) {
    expect_equal(weighted(influence), expected)
  }
  expect_equal(
    weighted(influences[[1]], estimand = Exposure(weighted_share = c(0.5, NA))),
    weighted(influences[[1]], estimand = Exposure(rule = weighted_share >= 0.5))
  )
})

test_that("points on a circle are a ring", {
  circle <- transform(users, east = cos(2 * pi * id / n), north = sin(2 * pi * id / n))
  for (near in list(list(k = 2), list(radius = 0.02))) {
    influence <- influence_from_points(east, north, radius = near$radius, k = near$k)
    expect_equal(on_ring(circle, influence, adjust = "none")$estimate, by_formula(both_ways))
  }
})

test_that("a unit without a group can be alone", {
  some <- transform(users, team = replace(team, 1:8, NA))
  expect_refusal(on_ring(some, influence_from_groups(team)), 'null_groups = "alone"')
  expect_equal(
    on_ring(some, influence_from_groups(team, null_groups = "alone"))$estimate,
    on_ring(some, influence_from_groups(ifelse(is.na(team), -id, team)))$estimate
  )
})

test_that("bad weights and matrices are refused", {
  expect_refusal(influence_from_matrix(strength, 1:3), "there are 3 ids")
  expect_refusal(weighted(influence_from_matrix(-strength, users$id)), "is negative for 800 edges")
  expect_refusal(influence_from_graph(strength, weight = "weight"), "influence_from_matrix()")
  expect_refusal(weighted(influence_from_edges(ring)), "needs ties that have weights")
})
