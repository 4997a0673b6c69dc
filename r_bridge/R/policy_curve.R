#' The whole policy curve, with a simultaneous band
#'
#' [transport()] along a grid of targets, with a band that holds at all of them at once. This is
#' `curve` in Python.
#'
#' @inheritParams transport
#' @return A data frame of class `offpolicy_curve`: the columns of [transport()], plus `band_low`
#'   and `band_high`. Each key, outcome and estimand has a band of its own.
#' @examplesIf offpolicy_available()
#' pupils <- data.frame(class = rep(1:300, each = 3), z = rbinom(900, 1, 0.5))
#' pupils$y <- pupils$z + 2 * ave(pupils$z, pupils$class) + rnorm(900)
#' curve <- policy_curve(pupils, y, z,
#'   influence = influence_from_groups(class), order = 2, design = 0.5
#' )
#' head(curve)
#' @export
policy_curve <- function(frame, outcome, treatment, design, target = 0:20 / 20, unit = NULL,
                         influence = NULL, order = "complete", estimand = "mean", baseline = NULL,
                         by = NULL, experiment = NULL, sample_weight = NULL, adjust = "center",
                         covariates = NULL, variance = "hac", level = 0.95,
                         unrandomized = "raise", relative = FALSE, per = NULL, ...) {
  new_result(estimate("curve", environment()), "curve")
}
