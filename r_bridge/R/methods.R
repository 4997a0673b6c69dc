#' Methods for results
#'
#' Results are data frames, so they can also be filtered, joined and written as they are.
#'
#' @param x,object A result of [transport()] or a related function.
#' @param parm The rows to keep, by number or by the names that `coef()` gives.
#' @param level,conf.level The confidence level. It can only be the result's own: for another,
#'   pass `level` to the call that made the result.
#' @param digits The significant digits to print.
#' @param ... Passed to [print.data.frame()] by `print()`, and otherwise ignored.
#' @return
#' * `tidy()`: a plain data frame with broom's column names, and a `term` that names each row.
#' * `glance()`: one row with the call's settings, the number of rows and of reliable rows, the
#'   smallest `df`, and the largest `n` (as `nobs`) and `n_dropped`.
#' * `coef()`: the estimates, named by the labels that differ between rows.
#' * `confint()`: a matrix of the intervals.
#' @examples
#' users <- data.frame(z = rbinom(500, 1, 0.5), y = rnorm(500))
#' fit <- transport(users, y, z, design = 0.5, target = c(low = 0.2, high = 0.8))
#' tidy(fit)
#' glance(fit)
#' coef(fit)
#' confint(fit, "high")
#' @name offpolicy_methods
NULL

#' @rdname offpolicy_methods
#' @export
print.offpolicy_result <- function(x, digits = 4, ...) {
  shown <- plain_frame(x)
  foldable <- intersect(c("outcome", "estimand", "n", "n_dropped"), names(x))
  constant <- if (nrow(x) > 0) setdiff(foldable, varying(x, foldable))
  facts <- c(lapply(as.list(shown)[constant], `[`, 1), unshown_settings(x))
  facts <- vapply(Filter(length, facts), format, "", big.mark = ",")
  if (length(facts) > 0) {
    items <- paste0(names(facts), ": ", facts, c(rep(",", length(facts) - 1), ""))
    cat(items, fill = getOption("width") - 2, labels = "#")
  }
  # `policy` already shows the number, unless the policies were given labels.
  repeats_policy <- all(is.na(x[["target"]]) | sprintf("%.12g", x[["target"]]) == x[["policy"]])
  hidden <- c(constant, if (repeats_policy && "policy" %in% names(x)) "target")
  shown <- shown[setdiff(names(shown), hidden)]
  if (is.numeric(shown[["p_value"]])) {
    shown$p_value <- format.pval(shown$p_value, digits = 2, eps = 1e-4)
  }
  print(shown, digits = digits, ...)
  unreliable <- sum(x[["reliable"]] %in% FALSE)
  if (unreliable > 0) {
    cat("# Not reliable:", counted(unreliable, "row"), "that the data say too little about.\n")
  }
  invisible(x)
}

#' @rdname offpolicy_methods
#' @export
tidy.offpolicy_result <- function(x, conf.level = NULL, ...) { # nolint: object_name_linter.
  require_own_level(x, conf.level)
  tidied <- plain_frame(x)
  dotted <- grepl("^(std_error|p_value|(conf|band)_(low|high))$", names(x))
  names(tidied)[dotted] <- sub("_", ".", names(x)[dotted], fixed = TRUE)
  if ("term" %in% names(x)) tidied else list2DF(c(list(term = terms_of(x)), tidied))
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
  require_own_level(object, level)
  level <- attr(object, "settings")$level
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

unshown_settings <- function(x) {
  settings <- attr(x, "settings")
  settings[setdiff(names(settings), names(x))]
}

require_own_level <- function(x, level) {
  if (!is.null(level) && !isTRUE(all.equal(level, attr(x, "settings")$level))) {
    fail(
      "This result's intervals have the level ", attr(x, "settings")$level %||% "of its call",
      ". For others, estimate again with level = ", describe(level), "."
    )
  }
}
