#' An exact test at any sample size
#'
#' Draws the assignment again, as the design drew it. It assumes no order, and a wrong `influence`
#' only costs power.
#'
#' @inheritParams transport
#' @param null `"no_effect"` is that no treatment changes any outcome. `"no_spillover"` is that each
#'   outcome depends on its own treatment alone; that test holds the treatments of some units fixed,
#'   and reads their outcomes (Athey, Eckles and Imbens 2018).
#' @param draws The number of assignments.
#' @param seed The seed of the draws, which neither reads nor changes R's own.
#' @return A data frame of class `offpolicy_test`, with a row for each key and outcome: the
#'   `statistic`, its `p_value`, and the number `n` of rows whose outcomes it reads.
#' @examplesIf offpolicy_available()
#' pupils <- data.frame(z = sample(rep(0:1, 10)))
#' pupils$y <- pupils$z + rnorm(20)
#' randomization_test(pupils, y, z, design = Blocked())
#' @export
randomization_test <- function(frame, outcome, treatment, design, null = "no_effect", draws = 2000,
                               seed = 0, unit = NULL, influence = NULL, by = NULL,
                               experiment = NULL, sample_weight = NULL, covariates = NULL,
                               unrandomized = "raise", ...) {
  new_result(estimate("randomization_test", environment()), "test")
}

#' From a network to the next experiment
#'
#' `clusters()` finds groups of units with most of their ties inside, by the Leiden algorithm.
#' `assign_treatment()`, which is `assign` in Python, draws from any design. If igraph is attached
#' too, write `offpolicy::clusters()`.
#'
#' @inheritParams transport
#' @param frame A data frame of the units.
#' @param unit The column of ids. With it, the result does not depend on the order of the rows.
#' @param size About how many units a cluster should hold. By default, modularity is maximised.
#' @param seed The seed, which neither reads nor changes R's own. Use a new one for each experiment.
#' @param share For a design that fixes counts, the share of each block to treat: a number or a
#'   column. It is one half by default.
#' @return `frame`, with the column `cluster` or `treatment`.
#' @examplesIf offpolicy_available()
#' ring <- influence_from_edges(data.frame(source = 1:60, target = c(2:60, 1)))
#' data.frame(id = 1:60) |>
#'   clusters(unit = id, influence = ring, size = 5) |>
#'   assign_treatment(design = Clustered(cluster, 0.5), seed = 1) |>
#'   head()
#' @export
clusters <- function(frame, unit, influence, size = NULL, seed = 0, unrandomized = "raise", ...) {
  with_columns(frame, estimate("clusters", environment(), per_row = TRUE))
}

#' @rdname clusters
#' @export
assign_treatment <- function(frame, design, unit = NULL, seed, share = NULL, ...) {
  with_columns(frame, estimate("assign", environment(), per_row = TRUE))
}
