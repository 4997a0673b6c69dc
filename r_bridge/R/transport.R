#' Estimate outcomes and effects under other policies
#'
#' Reweights an experiment to say what would have happened had units been treated with other
#' probabilities, when a unit's treatment can affect the outcomes of others.
#'
#' @param frame A data frame with a row for each unit: a tibble or data.table too. The groups of a
#'   grouped dplyr frame become `by`, and expressions are computed within them.
#' @param outcome One or more numeric columns, or [Ratio()]s. A row whose outcome is `NA` leaves the
#'   average, with a warning, and still acts on its neighbours.
#' @param treatment A column of 0 and 1, or a condition such as `arm == "b"`.
#' @param design The experiment's probability of treatment: a number, a column or an expression;
#'   or one of the [designs].
#' @param target The policies to evaluate, each a probability, a column, an expression or the
#'   `design` itself. Several go in a vector or a `list()`, whose names become their labels. Wrap a
#'   vector from outside the table in [I()] if it is one policy with a value for each row.
#' @param unit The column of ids, which edges, graphs and supports refer to.
#' @param influence Who can affect whom: see [influence_sets]. `NULL` means no interference.
#' @param order What is assumed of each outcome: `"own"` (only the unit's own treatment matters), a
#'   degree from 1 up (a polynomial in the treatments of its influence set), `"complete"`
#'   (nothing), `"auto"` (for each unit, the highest order that costs little precision),
#'   `"weighted"` (the others' effects add up in proportion to their tie weights), or a [Support()].
#' @param estimand One or several of `"mean"`; `"treated"` and `"control"` (the mean with the
#'   unit's own treatment set); `"direct"` (their difference); `"indirect"` (the summed effect of
#'   each other unit's treatment); `"total"` (treated under `target` minus control under
#'   `baseline`); and the [estimands] that have arguments.
#' @param baseline A policy to subtract. `target = 1, baseline = 0` is the global effect.
#' @param by Segments or metrics of one experiment. Averages are per segment, but neighbours in
#'   other segments still count.
#' @param experiment Keys of separate experiments, each with its own assignment.
#' @param sample_weight Each row's weight in the average, or [Precision()].
#' @param adjust `"center"` centres the outcome, which usually cuts the variance a lot;
#'   `"regression"` also regresses out features of the network and the `covariates`, and without a
#'   network is the difference in means or Lin's estimator; `"none"` is the plain weighted mean;
#'   `"hajek"` divides by the mean weight.
#' @param covariates What was measured before treatment, to regress out of the outcome: columns, a
#'   one-sided formula such as `~ age * region`, or a matrix such as `poly(age, 2)`.
#' @param variance `"hac"` is close to exact but not guaranteed; so is `"linear"`, which at order 1
#'   is fast and reliable on dense networks too; `"jackknife"` and `"bound"` are conservative;
#'   `NULL` gives point estimates only.
#' @param level The confidence level.
#' @param unrandomized What to do about a member of an influence set that is not in the table, has
#'   an `NA` treatment, or could not get the other arm: `"raise"` an error, or `"hold"` it as it
#'   was under every policy.
#' @param relative Whether to report the lift: the target's value over the baseline's, minus 1.
#' @param per A column, such as take-up. Each result is divided by the same result for it.
#' @param ... Must be empty. A name from another package, such as `data` or `weights`, is answered
#'   with the argument to use.
#' @return A data frame of class `offpolicy_estimates`, with [methods][offpolicy_methods] and
#'   [plots][offpolicy_plots]. Its columns are the `experiment` and `by` keys, then `outcome`,
#'   `estimand`, `policy`, `target`, `estimate`, `std_error`, `conf_low`, `conf_high`, `p_value`,
#'   `df`, `reliable`, `n` and `n_dropped`. Do not trust the interval of a row that is not
#'   `reliable`; a warning gives the cause.
#' @seealso [offpolicy-package] for the ways to name columns, and the classes of errors.
#' @examplesIf offpolicy_available()
#' set.seed(1)
#' users <- data.frame(id = 1:1000, arm = sample(c("a", "b"), 1000, replace = TRUE))
#' edges <- data.frame(source = 1:1000, target = c(2:1000, 1))
#' z <- users$arm == "b"
#' users$revenue <- 10 + 2 * z + z[edges$target] + rnorm(1000)
#'
#' users |> transport(revenue, arm == "b",
#'   unit = id, influence = influence_from_edges(edges), order = 1,
#'   design = 0.5, target = c(0.2, 0.8), baseline = 0.5
#' )
#' @export
transport <- function(frame, outcome, treatment, design, target, unit = NULL, influence = NULL,
                      order = "complete", estimand = "mean", baseline = NULL, by = NULL,
                      experiment = NULL, sample_weight = NULL, adjust = "center",
                      covariates = NULL, variance = "hac", level = 0.95, unrandomized = "raise",
                      relative = FALSE, per = NULL, ...) {
  new_result(estimate("transport", environment()), "estimates")
}
