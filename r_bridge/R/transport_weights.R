#' Each unit's transport weight
#'
#' The weights behind [transport()], for checks and for analyses of your own. This is `weights` in
#' Python.
#'
#' @inheritParams transport
#' @return `frame`, with its rows in their order and its own class, plus `weight`, the weight's
#'   exact `weight_variance` under the design, and `influence_size`. With an outcome also
#'   `contribution`, whose mean is the estimate. Several outcomes, estimands or targets are stacked,
#'   and named in `outcome`, `estimand` and `policy`. An input column that has one of these names
#'   gets the suffix `_input`, with a warning.
#' @examplesIf offpolicy_available()
#' pupils <- data.frame(class = rep(1:100, each = 3), z = rbinom(300, 1, 0.5), y = rnorm(300))
#' weighted <- transport_weights(pupils, z,
#'   outcome = y, influence = influence_from_groups(class), design = 0.5, target = 0.7
#' )
#' head(weighted)
#' mean(weighted$contribution)
#' @export
transport_weights <- function(frame, treatment, design, target, outcome = NULL, unit = NULL,
                              influence = NULL, order = "complete", estimand = "mean",
                              baseline = NULL, by = NULL, experiment = NULL, sample_weight = NULL,
                              adjust = "center", covariates = NULL, unrandomized = "raise", ...) {
  with_columns(frame, estimate("weights", environment(), per_row = TRUE), "offpolicy_weights")
}
