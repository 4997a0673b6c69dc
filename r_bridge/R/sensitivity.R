#' How wrong the assumed order can make an estimate
#'
#' Bounds the bias of [transport()] when the outcomes have terms that `order` or `influence` leaves
#' out, and widens the interval by that bound.
#'
#' @inheritParams transport
#' @param omitted One or more sizes of the omitted part of each unit's outcome: its standard
#'   deviation over the design's assignments.
#' @param wider The model that holds the truth: a higher order, `"complete"`, or a larger
#'   [influence][influence_sets].
#' @param wider_order The order on a larger influence. By default `order`, or 1 for `"own"`.
#' @param threshold The value that the conclusion compares the estimand with.
#' @param outcome_bound The largest possible absolute outcome; by default the largest observed.
#' @return A data frame of class `offpolicy_sensitivity`, with a row for each key, outcome,
#'   estimand, target and `omitted`. Beside the columns of [transport()] it holds `bias_bound`, by
#'   which `conf_low` and `conf_high` are widened; `omitted_to_flip`, the size at which the interval
#'   reaches `threshold`; and `rmse`, `variance_bound` and `mse_bound`.
#' @examplesIf offpolicy_available()
#' pupils <- data.frame(class = rep(1:300, each = 3), z = rbinom(900, 1, 0.5))
#' pupils$y <- pupils$z + 2 * ave(pupils$z, pupils$class) + rnorm(900)
#' sensitivity(pupils, y, z,
#'   influence = influence_from_groups(class), order = 1, design = 0.5, target = 0.8,
#'   baseline = 0.5, omitted = c(0, 0.5, 1)
#' )
#' @export
sensitivity <- function(frame, outcome, treatment, omitted, design, target, wider = "complete",
                        wider_order = NULL, threshold = 0, outcome_bound = NULL, unit = NULL,
                        influence = NULL, order = "complete", estimand = "mean", baseline = NULL,
                        by = NULL, experiment = NULL, sample_weight = NULL, adjust = "center",
                        covariates = NULL, variance = "hac", level = 0.95, unrandomized = "raise",
                        ...) {
  new_result(estimate("sensitivity", environment()), "sensitivity")
}
