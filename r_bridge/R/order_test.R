#' Test how spillover works
#'
#' Tests that the order is at most `null`, from the shape of the policy curve at the design.
#' `null = "own"` tests for any spillover, and `null = 1` for curvature.
#'
#' @inheritParams transport
#' @param null The order under the null hypothesis: `"own"`, or a degree from 1 up.
#' @param order The alternative: a higher degree, `"complete"`, which tests the next two, or
#'   `"auto"`, which tests the next one with the weights of [check_assumptions()].
#' @param variance `"hac"` is close to exact but not guaranteed; `"jackknife"` and `"bound"` are
#'   conservative. `"linear"` serves `null = "own"` against `order = 1`.
#' @return A data frame of class `offpolicy_test`, with a row for each key and outcome: the Wald
#'   `statistic`, its `df`, the `p_value` of `statistic / df` under F(`df`, `df_denominator`),
#'   `reliable`, `n` and `n_dropped`.
#' @examplesIf offpolicy_available()
#' pupils <- data.frame(class = rep(1:300, each = 3), z = rbinom(900, 1, 0.5))
#' pupils$y <- pupils$z + 2 * ave(pupils$z, pupils$class) + rnorm(900)
#' classes <- influence_from_groups(class)
#' order_test(pupils, y, z, influence = classes, design = 0.5, null = "own", order = 1)
#' @export
order_test <- function(frame, outcome, treatment, design, null, order, unit = NULL,
                       influence = NULL, by = NULL, experiment = NULL, sample_weight = NULL,
                       adjust = "center", covariates = NULL, variance = "hac",
                       unrandomized = "raise", ...) {
  new_result(estimate("order_test", environment()), "test")
}
