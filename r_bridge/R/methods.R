#' Methods for results
#'
#' Results are data frames, so they can also be filtered, joined and written as they are.
#'
#' Rows from several calls can be stacked. `rbind()` keeps the settings that the calls share;
#' `dplyr::bind_rows()` cannot see them, and keeps none. Its `.id` labels the calls.
#'
#' @param x,object A result of [transport()] or a related function.
#' @param parm The rows to keep, by number or by the names that `coef()` gives.
#' @param level,conf.level The confidence level; by default the result's own. At another level
#'   `tidy()` leaves out a curve's band and `omitted_to_flip`, which need a new call.
#' @param digits The significant digits to print.
#' @param ... Passed to [print.data.frame()] by `print()`, and otherwise ignored.
#' @return
#' * `summary()`: a data frame of the few columns that a person reads, with named rows.
#' * `tidy()`: a plain data frame with broom's column names, a `term` that names each row, and the
#'   `statistic` behind each p-value.
#' * `glance()`: one row with the call's settings, the number of rows and of reliable rows, the
#'   smallest `df`, and the largest `n` (as `nobs`) and `n_dropped`.
#' * `coef()`: the estimates, named by the labels that differ between rows.
#' * `confint()`: a matrix of the intervals.
#' * `vcov()`: the covariance of the rows, for a result of one of the latest 20 calls of
#'   [transport()] or [policy_curve()], as far as their data fit in 200 MB. For others, such as
#'   stacked or saved results, the covariances are `NA`, with a warning: see [transport_vcov()].
#' * `nobs()`: the number of units that were averaged, summed over segments and experiments.
#' @examplesIf offpolicy_available()
#' users <- data.frame(z = rbinom(500, 1, 0.5), y = rnorm(500))
#' fit <- transport(users, y, z, design = 0.5, target = c(low = 0.2, high = 0.8))
#' summary(fit)
#' tidy(fit)
#' glance(fit)
#' coef(fit)
#' confint(fit, "high", level = 0.9)
#' @name offpolicy_methods
NULL

#' @rdname offpolicy_methods
#' @export
tidy.offpolicy_result <- function(x, conf.level = NULL, ...) { # nolint: object_name_linter.
  x <- at_level(x, conf.level)
  tidied <- plain_frame(with_statistic(x))
  dotted <- grepl("^(std_error|p_value|(conf|band)_(low|high))$", names(tidied))
  names(tidied)[dotted] <- sub("_", ".", names(tidied)[dotted], fixed = TRUE)
  if ("term" %in% names(x)) tidied else list2DF(c(list(term = terms_of(x)), tidied))
}

with_statistic <- function(x) {
  if (all(c("estimate", "std_error", "p_value") %in% names(x)) && !"statistic" %in% names(x)) {
    x$statistic <- t_statistic(x)
  }
  x
}

#' @rdname offpolicy_methods
#' @export
glance.offpolicy_result <- function(x, ...) {
  over_rows <- function(column, summary) if (length(x[[column]]) > 0) summary(x[[column]])
  summaries <- list(
    nobs = over_rows("n", max), n_dropped = over_rows("n_dropped", max), n_rows = nrow(x),
    n_reliable = over_rows("reliable", sum), min_df = over_rows("df", min)
  )
  settings <- lapply(attr(x, "settings"), function(setting) setting %||% NA)
  list2DF(c(Filter(length, summaries), settings))
}

#' @rdname offpolicy_methods
#' @export
coef.offpolicy_result <- function(object, ...) {
  require_columns(object, "estimate", "coef")
  stats::setNames(object$estimate, terms_of(object))
}

#' @rdname offpolicy_methods
#' @export
confint.offpolicy_result <- function(object, parm, level = NULL, ...) {
  require_columns(object, c("conf_low", "conf_high"), "confint")
  object <- at_level(object, level)
  level <- level %||% known_settings(object)$level
  ends <- if (is.null(level)) c("low", "high") else paste(signif(50 + c(-50, 50) * level, 6), "%")
  intervals <- cbind(object$conf_low, object$conf_high)
  dimnames(intervals) <- list(terms_of(object), ends)
  if (missing(parm)) {
    return(intervals)
  }
  if (is.character(parm) && !all(parm %in% rownames(intervals))) {
    fail("`parm` is ", examples(parm), ", but the rows are ", examples(rownames(intervals)), ".")
  }
  intervals[parm, , drop = FALSE]
}

#' @rdname offpolicy_methods
#' @export
vcov.offpolicy_result <- function(object, ...) {
  require_columns(object, c("estimate", "std_error"), "vcov")
  covariance <- if (nrow(object) == 1) matrix(object$std_error^2) else covariance_of(object)
  if (is.null(covariance)) {
    caution(
      "The rows are correlated, and are not those of one recent call, so their covariances are ",
      "NA. Make the call again, or use transport_vcov().",
      class = "offpolicy_unknown_covariance_warning"
    )
    covariance <- matrix(NA_real_, nrow(object), nrow(object))
    diag(covariance) <- object$std_error^2
  }
  structure(covariance, dimnames = rep(list(terms_of(object)), 2))
}

#' @rdname offpolicy_methods
#' @export
nobs.offpolicy_result <- function(object, ...) {
  require_columns(object, "n", "nobs")
  segments <- vctrs::vec_group_id(plain_frame(object)[key_columns(object)])
  sum(tapply(object[["n"]], segments, max))
}
