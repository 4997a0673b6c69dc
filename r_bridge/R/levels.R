# A result's intervals at another confidence level. This needs no Python, so it works on a saved
# result anywhere. It first checks that the same formula gives the intervals that the result has.

t_statistic <- function(x) {
  ifelse(x$estimate == 0 & x$std_error == 0, 0, x$estimate / x$std_error)
}

at_level <- function(x, level) {
  if (is.null(level) || isTRUE(all.equal(level, known_settings(x)$level))) {
    return(x)
  }
  if (!is.numeric(level) || length(level) != 1 || !isTRUE(level > 0 && level < 1)) {
    fail("The level must be one number between 0 and 1, such as 0.9, not ", describe(level), ".")
  }
  df <- reference_df(x)
  if (is.null(df)) {
    fail(
      "These intervals cannot be computed from the result's other columns. Estimate again with ",
      "level = ", level, "."
    )
  }
  half <- stats::qt((1 + level) / 2, df) * x$std_error + (x[["bias_bound"]] %||% 0)
  x$conf_low <- x$estimate - half
  x$conf_high <- x$estimate + half
  x[intersect(c("band_low", "band_high", "omitted_to_flip"), names(x))] <- NULL
  x
}

# The degrees of freedom behind each interval, or NULL unless all are Student's or normal intervals
# around their estimates. variance = "bound" comes with a normal one.
reference_df <- function(x) {
  if (!all(c("estimate", "std_error", "conf_low", "conf_high", "df") %in% names(x))) {
    return(NULL)
  }
  level <- known_settings(x)$level
  # Stacked rows have lost their level, but their p-values come from the same distribution.
  explains <- function(df) {
    if (is.null(level)) {
      return(is_close(2 * stats::pt(-abs(t_statistic(x)), df), x[["p_value"]] %||% NA))
    }
    is_close(critical_values(x), stats::qt((1 + level) / 2, df))
  }
  is_student <- explains(x[["df"]])
  is_centred <- is_close(x$conf_high - x$estimate, x$estimate - x$conf_low)
  has_no_width <- !is.finite(x$conf_high) | x$std_error %in% 0
  if (all(has_no_width | (is_centred & (is_student | explains(Inf))))) {
    ifelse(is_student | has_no_width, x[["df"]], Inf)
  }
}

critical_values <- function(x) {
  (x$conf_high - x$estimate - (x[["bias_bound"]] %||% 0)) / x$std_error
}

is_close <- function(a, b) {
  (abs(a - b) <= 1e-6 * abs(b)) %in% TRUE
}

# Adds each row's `level`, where stacking has lost the setting.
with_row_levels <- function(x) {
  is_lost <- identical(attr(x, "settings")$level, NA) && !"level" %in% names(x)
  df <- if (is_lost) reference_df(x)
  if (!is.null(df)) {
    x$level <- round(2 * stats::pt(critical_values(x), df) - 1, 6)
  }
  x
}
