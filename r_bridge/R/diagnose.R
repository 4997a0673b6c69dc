#' What the design can support
#'
#' For each target and order: how far the target is from the design, how precise an estimate can
#' be, and whether its interval would be reliable. It needs no outcome.
#'
#' @inheritParams transport
#' @inheritParams sensitivity
#' @param outcome Used only for its missing rows, which leave the averages as in [transport()].
#' @param order One order, or several to compare, such as `list("own", 1, 2)`.
#' @param outcome_bound The largest absolute outcome, for the variance bounds.
#' @param variance The interval that `df` and `reliable` describe: `"hac"`, `"linear"`,
#'   `"jackknife"` or `"bound"`.
#' @return A data frame of class `offpolicy_diagnosis`, with a row for each key, estimand, order and
#'   target. It holds the policy distances (`chi_square_kept`, `chi_square_kept_max`,
#'   `chi_square_omitted`, `bias_factor`), `negative_share`, `influence_size_mean`,
#'   `influence_size_max`, `overlap_degree`, `n_effective`, `variance_bound`,
#'   `variance_bound_unitwise`, the `df` and `reliable` of [transport()], and the range of reliable
#'   targets, `supported_low` to `supported_high`.
#' @examplesIf offpolicy_available()
#' pupils <- data.frame(class = rep(1:100, each = 6), z = rbinom(600, 1, 0.5))
#' support <- diagnose(pupils, z,
#'   influence = influence_from_groups(class), order = list(1, "complete"),
#'   design = 0.5, target = c(0.7, 1)
#' )
#' support[c("order", "target", "n_effective", "reliable", "supported_high")]
#' @export
diagnose <- function(frame, treatment, design, target, outcome = NULL, unit = NULL,
                     influence = NULL, order = "complete", wider = "complete", wider_order = NULL,
                     outcome_bound = 1, estimand = "mean", baseline = NULL, by = NULL,
                     experiment = NULL, sample_weight = NULL, adjust = "center", variance = "hac",
                     unrandomized = "raise", ...) {
  new_result(estimate("diagnose", environment()), "diagnosis")
}
