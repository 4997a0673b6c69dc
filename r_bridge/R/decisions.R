#' A ratio metric
#'
#' An outcome that is the ratio of two means under each policy, such as revenue per order.
#'
#' @param numerator,denominator Columns or expressions, with each unit's totals.
#' @return A description, to use as the `outcome` of [transport()], [policy_curve()] or [analyze()].
#' @examplesIf offpolicy_available()
#' users <- data.frame(z = rbinom(900, 1, 0.5), orders = rpois(900, 3))
#' users$revenue <- users$orders * (20 - users$z)
#' transport(users, Ratio(revenue, orders), z, design = 0.5, target = 1, baseline = 0)
#' @export
Ratio <- function(numerator, denominator) {
  require_arguments(environment(), c("numerator", "denominator"))
  columns <- list(numerator = rlang::enquo(numerator), denominator = rlang::enquo(denominator))
  description <- rlang::exec(call_text, "Ratio", !!!columns)
  new_spec("Ratio", "ratio", description, columns = columns)
}

#' Adjust p-values for the number of tests
#'
#' @param result A result with a `p_value`. Filter it first to the tests that belong together.
#' @param method `"holm"` bounds the probability of any false rejection. `"bh"` and `"by"` bound the
#'   false discovery rate, and `"by"` does so under any dependence.
#' @return The result, with `p_adjusted`.
#' @examplesIf offpolicy_available()
#' users <- data.frame(z = rbinom(900, 1, 0.5), y = rnorm(900), region = 1:3)
#' adjust_p(transport(users, y, z, design = 0.5, target = 1, baseline = 0, by = region))
#' @export
adjust_p <- function(result, method = "holm") {
  require_columns(result, "p_value", "adjust_p")
  p_values <- frame_node(list(p_value = result$p_value), ids = NULL)
  answer <- run("adjust_p", list(result = p_values, method = value_node(method, "method")))
  result$p_adjusted <- decode_frame(answer$result)$p_adjusted
  result
}

#' Whom to treat, within a budget
#'
#' The probabilities of treatment by group that raise the mean outcome most. A group's value counts
#' what its treatment does to everyone, neighbours in other groups too.
#'
#' @inheritParams transport
#' @param outcome The column to raise. To lower one, give its negative.
#' @param groups Columns or expressions that were fixed before treatment.
#' @param budget The largest mean cost per randomized unit.
#' @param cost Of treating one unit: a number or a column. By default it is 1, which makes the
#'   budget the largest share treated.
#' @param baseline The policy that the gain is measured from.
#' @param order 1, which assumes that the effects of different treatments add up, or `"own"`.
#' @return A list of class `offpolicy_best_policy`, which `plot()` draws:
#'
#'   * `groups`: each group's `probability`, and the `estimate` of what treating one more of its
#'     members does for everyone.
#'   * `value`: the gain over `baseline`. The winner's estimate tends to be too high; its interval
#'     allows for that, as it holds for all candidate policies at once.
#'   * `policy`: the probability of each row of `frame`, to use as a `target`.
#' @examplesIf offpolicy_available()
#' users <- data.frame(z = rbinom(900, 1, 0.5), region = 1:3)
#' users$y <- users$z * users$region + rnorm(900)
#' best_policy(users, y, z, design = 0.5, groups = region, budget = 0.5)
#' @export
best_policy <- function(frame, outcome, treatment, design, groups, budget, cost = NULL,
                        baseline = 0, unit = NULL, influence = NULL, order = 1,
                        sample_weight = NULL, adjust = "center", covariates = NULL,
                        variance = "hac", level = 0.95, unrandomized = "raise", ...) {
  kinds <- c(groups = "groups", value = "gain")
  answers <- estimate("best_policy", environment(), parts = names(kinds))
  best <- new_results(answers, kinds)
  rows <- list2DF(attr(answers, "row_keys"))
  keys <- stats::setNames(plain_frame(best$groups)[seq_along(rows)], names(rows))
  best$policy <- I(best$groups$probability[vctrs::vec_match(rows, keys)])
  structure(best, class = "offpolicy_best_policy")
}

#' @export
print.offpolicy_best_policy <- function(x, digits = 3, ...) {
  hidden <- c("std_error", "p_value", "df", "n_dropped")
  show <- function(heading, rows) {
    writeLines(heading)
    print(plain_frame(rows)[setdiff(names(rows), hidden)], digits = digits, ...)
  }
  show("The best policy's gain in the mean outcome:", x$value)
  show("What treating one more member of each group does for everyone:", x$groups)
  invisible(x)
}

#' @export
plot.offpolicy_best_policy <- function(x, ...) {
  plot(x$groups, ...)
}
