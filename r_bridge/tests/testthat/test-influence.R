skip_without_python()

unadjusted <- function(influence, frame = users, ...) {
  on_ring(frame, influence, adjust = "none", ...)$estimate
}

test_that("edges, graphs and matrices agree with the formula, direction included", {
  renamed <- stats::setNames(ring, c("from", "to"))
  sparse <- Matrix::Matrix(one_way, sparse = TRUE)
  directed <- list(
    influence_from_edges(renamed, from, "to", directed = TRUE),
    influence_from_graph(igraph::graph_from_data_frame(ring[n:1, ])),
    influence_from_graph(one_way), influence_from_graph(one_way > 0), influence_from_graph(sparse),
    influence_from_graph(Matrix::sparseMatrix(ring$source, ring$target), id = NULL)
  )
  for (influence in directed) {
    expect_equal(unadjusted(influence), by_formula(one_way))
  }
  undirected <- list(
    influence_from_edges(ring), influence_from_graph(igraph::make_ring(n)),
    influence_from_graph(Matrix::forceSymmetric(Matrix::Matrix(both_ways, sparse = TRUE)))
  )
  for (influence in undirected) {
    expect_equal(unadjusted(influence), by_formula(both_ways))
  }
  two_hops <- influence_from_graph(both_ways, hops = 2)
  expect_equal(unadjusted(two_hops), by_formula(both_ways + both_ways %*% both_ways > 0))
})

test_that("groups and everyone agree with the formula", {
  teams <- outer(users$team, users$team, "==")
  expect_equal(unadjusted(influence_from_groups(team)), by_formula(teams))
  expect_equal(unadjusted(influence_from_groups(c(region, team))), by_formula(teams))
  expect_equal(unadjusted(influence_everyone(), variance = NULL), by_formula(matrix(1, n, n)))
})

test_that("a matrix is matched by its names, not its order", {
  order <- sample(n)
  shuffled <- structure(one_way[order, order], dimnames = list(order, order))
  expect_equal(unadjusted(influence_from_graph(shuffled)), by_formula(one_way))
})

test_that("vertex names that R wrote as 1e+05 match their numbers", {
  graph <- igraph::graph_from_data_frame(ring * 1e5)
  expect_true("1e+05" %in% igraph::V(graph)$name)
  numbers <- transform(users, id = id * 1e5)
  expect_equal(unadjusted(influence_from_graph(graph), numbers), by_formula(one_way))
  text <- transform(numbers, id = as.character(id))
  expect_equal(unadjusted(influence_from_graph(graph), text), by_formula(one_way))
})

test_that("graphs that would be misread are refused", {
  from_zero <- transform(users, id = id - 1)
  expect_refusal(on_ring(from_zero, influence_from_graph(one_way)), "numbered 1 to 400")
  expect_refusal(influence_from_graph(one_way[, -1]), "must be square")
  expect_refusal(influence_from_graph(replace(one_way, 1, NA)), "has 1 NA")
  crossed <- structure(one_way, dimnames = list(1:n, n:1))
  expect_refusal(influence_from_graph(crossed), "different row and column names")
  twins <- igraph::set_vertex_attr(igraph::make_ring(3), "name", value = c("a", "a", "b"))
  expect_refusal(influence_from_graph(twins), "missing or repeated")
  expect_refusal(influence_from_graph(twins, id = "code"), "no vertex attribute 'code'")
  expect_refusal(influence_from_graph(ring), "influence_from_edges()")
  expect_refusal(influence_from_edges(ring, from), "edge table has no column 'from'")
  unusual <- data.frame(user = 1, friend = 2)
  expect_refusal(influence_from_edges(unusual), 'as in source = "user", target = "friend"')
  expect_refusal(influence_from_edges(ring, hops = 0), "`hops` is 0")
})

test_that("each experiment uses its own edges, prepared or not", {
  twice <- rbind(cbind(users, wave = "a"), cbind(users, wave = "b"))
  edges <- rbind(cbind(ring, wave = "a"), data.frame(source = 2:n, target = 2:n - 1, wave = "b"))
  backwards <- t(one_way)
  backwards[1, n] <- 0
  influence <- influence_from_edges(edges, directed = TRUE)
  expected <- c(by_formula(one_way), by_formula(backwards))
  expect_equal(unadjusted(influence, twice, experiment = wave), expected)
  prepared <- influence_prepare(influence, users$id)
  expect_equal(unadjusted(prepared, twice, experiment = wave), expected)
})

test_that("a prepared influence outlives its copy in Python", {
  saved <- serialize(influence_prepare(influence_from_edges(ring), users$id), NULL)
  gc()
  expect_equal(unadjusted(unserialize(saved)), by_formula(both_ways))
  expect_refusal(on_ring(transform(users, id = id + 1), unserialize(saved)), "not prepared for")
})

test_that("a support of single members is order 1", {
  terms <- data.frame(who = c(ring$target, users$id), member = c(ring$source, users$id))
  fit <- transport(users, y, z,
    unit = id, order = Support(terms, who, term = paste("of", member)), design = 0.5, target = 0.7,
    adjust = "none"
  )
  expect_equal(fit$estimate, by_formula(one_way))
})

test_that("edges can be a two-column matrix, or have the columns from and to", {
  tables <- list(
    cbind(ring$source, ring$target), cbind(to = ring$target, from = ring$source),
    cbind(a = ring$source, b = ring$target), data.frame(to = ring$target, from = ring$source),
    igraph::as_edgelist(igraph::graph_from_data_frame(ring))
  )
  for (edges in tables) {
    expect_equal(unadjusted(influence_from_edges(edges, directed = TRUE)), by_formula(one_way))
  }
  expect_refusal(influence_from_edges(one_way), "influence_from_graph()")
})

test_that("ids match however R spelled them", {
  spellings <- list(identity, factor, as.character, function(x) sprintf("%.0f", x))
  for (in_table in spellings) {
    frame <- transform(users, id = in_table(id * 1e5))
    for (in_edges in spellings) {
      influence <- influence_from_edges(data.frame(lapply(ring * 1e5, in_edges)))
      expect_equal(unadjusted(influence, frame, unrandomized = "hold"), by_formula(both_ways))
    }
    expect_equal(unadjusted(influence_prepare(influence, frame$id), frame), by_formula(both_ways))
  }
})

test_that("a graph that numbers its vertices in two ways is not matched silently", {
  numbered <- function(name) igraph::set_vertex_attr(igraph::make_ring(n), name, value = 1:n)
  order <- sample(n)
  expect_warning(by_id <- influence_from_graph(igraph::permute(numbered("id"), order)), "'id'")
  expect_equal(unadjusted(by_id), by_formula(both_ways))
  expect_warning(influence_from_graph(igraph::permute(numbered("user"), order)), "id = \"user\"")
  expect_equal(unadjusted(influence_from_graph(numbered("id"))), by_formula(both_ways))
})
