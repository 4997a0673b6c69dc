#' Plan an experiment
#'
#' Before the experiment is run: the probability of treatment that best informs some targets, and
#' the smallest effect that it could detect. If the future package is attached too, write
#' `offpolicy::plan()`.
#'
#' @inheritParams transport
#' @param frame A data frame with a row for each unit. It needs no treatment and no outcome.
#' @param design The designs to compare: probabilities, columns or [designs], in a vector or a
#'   `list()` whose names become their labels. By default the best probability is searched for.
#' @param cluster Groups that are treated as a whole, wherever the design is a probability.
#' @param share The share of each block that [Blocked()] treats; one half by default.
#' @param criterion The risk is the `"average"` or the `"worst"` variance bound over the targets.
#' @param outcome A measurement from before the experiment that stands in for the outcome.
#' @param outcome_sd Without one, the standard deviation of the normal noise that does.
#' @param outcome_bound The largest absolute outcome, for the variance bound.
#' @param power The probability of detection at the minimum detectable effect.
#' @param draws The number of simulated experiments for each design; 0 skips them.
#' @param seed The seed of the simulation, which neither reads nor changes R's own.
#' @param cluster_sizes Also try the [clusters()] of about these sizes. The result then adds
#'   `ties_inside`, and the risk is the simulated variance.
#' @param variance The interval to plan for: `"hac"`, `"linear"`, `"jackknife"` or `"bound"`.
#' @return A data frame of class `offpolicy_plan`, with a row for each design, outcome, estimand and
#'   target: the design's `probability`, its `risk`, whether it is the `best`, the
#'   `variance_bound`, the simulated `std_error`, minimum detectable effect `mde` and `coverage`,
#'   and `df` and `reliable`.
#' @examplesIf offpolicy_available()
#' pupils <- data.frame(class = rep(1:100, each = 4))
#' plan(pupils,
#'   influence = influence_from_groups(class), order = 1, target = 1, baseline = 0,
#'   design = list(pupils = 0.5, classes = Clustered(class, 0.5)), draws = 20
#' )
#' @export
plan <- function(frame, target, design = NULL, cluster = NULL, share = NULL, criterion = "average",
                 outcome = NULL, outcome_sd = 1, outcome_bound = 1, power = 0.8, draws = 200,
                 seed = 0, unit = NULL, influence = NULL, order = "complete", estimand = "mean",
                 baseline = NULL, sample_weight = NULL, adjust = "center", covariates = NULL,
                 variance = "hac", level = 0.95, unrandomized = "raise",
                 cluster_sizes = NULL, ...) {
  new_result(estimate("plan", environment(), several_policies = c("target", "design")), "plan")
}
