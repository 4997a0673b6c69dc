# Made format-1.rds, under commit 51219bc. Every later release must open that file, so never make
# it again with newer code. A new format gets a script and a file of its own.
#
#   Rscript make-format-1.R

library(offpolicy)

set.seed(1)
n <- 240
team <- rep(seq_len(n / 4), each = 4)
users <- data.frame(
  id = seq_len(n), code = paste0("u", seq_len(n)), team = team, z = rbinom(n, 1, 0.5),
  region = factor(rep(c("south", "north"), each = n / 2), c("south", "north")),
  by_team = rbinom(n / 4, 1, 0.5)[team],
  saturated = as.integer(rep(1:4, n / 4) <= sample(c(1, 3), n / 4, replace = TRUE)[team])
)
users$y <- round(users$z + ave(users$z, team) + rnorm(n), 2)
rm(team)
ring <- data.frame(source = seq_len(n), target = c(2:n, 1L))
coded <- data.frame(from = users$code, to = users$code[ring$target])
terms <- data.frame(unit = users$id, term = rep(1:2, each = n), member = unlist(ring))
probability <- 0.5

descriptions <- list(
  edges = influence_from_edges(ring, directed = TRUE),
  text_edges = influence_from_edges(coded, from, to, hops = 2),
  graph = influence_from_graph(igraph::make_ring(n)),
  named_graph = influence_from_graph(igraph::graph_from_data_frame(ring)),
  groups = influence_from_groups(c(region, team)),
  everyone = influence_everyone(),
  prepared = influence_prepare(influence_from_edges(ring), users$id),
  text_prepared = influence_prepare(influence_from_edges(coded, from, to), users$code),
  complete = Blocked(),
  blocked = Blocked(region),
  clustered = Clustered(team, probability),
  saturation = Saturation(team, c("1/4" = 0.5, "3/4" = 0.5)),
  derivative = Derivative(1),
  exposure = Exposure(own = 0, count = c(1, NA)),
  contrast = Contrast(Exposure(rule = count >= others / 2), Exposure(share = 0, label = "none")),
  support = Support(terms)
)

# Each call is saved beside its result, and is evaluated among `descriptions` and `users`.
calls <- alist(
  transport = transport(users, y, z, 0.5, c(0.3, 0.7), id, edges, 1,
    baseline = 0.5, by = region, level = 0.9
  ),
  curve = policy_curve(users, y, z, 0.5, 3:7 / 10, id, graph, 2),
  weights = transport_weights(users, z, 0.5, 0.7, y, id, prepared, 1),
  test = order_test(users, y, z, 0.5, "own", 1, influence = groups),
  diagnosis = diagnose(users, z, 0.5, c(0.6, 0.9), influence = groups, order = list(1, 2)),
  sensitivity = sensitivity(users, y, z, c(0, 1), 0.5, 0.7, influence = groups, order = 1),
  plan = plan(users, 0.7, list(units = 0.5, teams = clustered), influence = groups, draws = 20),
  text_edges = transport(users, y, z, 0.5, 0.6, code, text_edges, 1),
  named_graph = transport(users, y, z, 0.5, 0.6, id, named_graph, 1),
  text_prepared = transport(users, y, z, 0.5, 0.6, code, text_prepared, 1),
  everyone = transport(users, y, z, 0.5, 0.51, influence = everyone, variance = NULL),
  complete = transport(users, y, z, complete, 1, baseline = 0),
  blocked = transport(users, y, z, blocked, 1, baseline = 0),
  clustered = transport(users, y, by_team, clustered, 0.7, influence = groups),
  saturation = transport(users, y, saturated, saturation, 0.6, NULL, groups, 1,
    baseline = saturation
  ),
  estimands = transport(users, y, z, 0.5, 0.5,
    influence = groups, estimand = list(derivative, exposure, contrast)
  ),
  support = transport(users, y, z, 0.5, 0.6, id, order = support)
)

results <- lapply(calls, eval, c(descriptions, list(users = users)))
saved <- list(users = users, descriptions = descriptions, calls = calls, results = results)
saveRDS(saved, "format-1.rds", compress = "xz")
