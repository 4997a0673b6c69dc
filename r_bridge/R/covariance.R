#' The covariance of the rows of `transport()`
#'
#' This is `vcov` in Python. For a result of this R session, `vcov(result)` gives the same matrix.
#'
#' @inheritParams transport
#' @return A data frame with `row`, `column` and `covariance` for every pair of the rows that
#'   [transport()] returns for the same arguments, which are numbered from 1.
#' @examplesIf offpolicy_available()
#' users <- data.frame(z = rbinom(500, 1, 0.5), y = rnorm(500))
#' transport_vcov(users, y, z, design = 0.5, target = c(0.2, 0.8))
#' @export
transport_vcov <- function(frame, outcome, treatment, design, target, unit = NULL,
                           influence = NULL, order = "complete", estimand = "mean",
                           baseline = NULL, by = NULL, experiment = NULL, sample_weight = NULL,
                           adjust = "center", covariates = NULL, variance = "hac", level = 0.95,
                           unrandomized = "raise", relative = FALSE, per = NULL, ...) {
  answer <- estimate("transport", environment())
  if (all(is.na(answer$columns$std_error))) {
    fail("A covariance needs standard errors. Use variance = \"hac\".")
  }
  # The rows of a result follow the levels of factors, which Python does not see.
  answer$columns$python_row <- seq_along(answer$columns$estimate)
  matrix <- covariance_in(session$calls[[1]], new_result(answer, "estimates")$python_row)
  data.frame(row = c(t(row(matrix))), column = c(t(col(matrix))), covariance = c(t(matrix)))
}

most_calls_remembered <- 20
most_bytes_remembered <- 2e8

# A result holds no data, so that it is small to save. The latest calls are kept beside it instead.
remember_call <- function(columns, arguments) {
  if (all(is.na(columns$std_error))) {
    return()
  }
  latest <- list(rows = row_signatures(columns), arguments = arguments)
  latest$bytes <- as.numeric(utils::object.size(arguments))
  calls <- utils::head(c(list(latest), session$calls), most_calls_remembered)
  bytes <- cumsum(vapply(calls, `[[`, 0, "bytes"))
  session$calls <- calls[bytes <= max(most_bytes_remembered, bytes[1])]
}

# Rows with the same figures to the last bit come from the same call.
row_signatures <- function(columns) {
  list2DF(unclass(columns)[c("outcome", "estimand", "policy", "estimate", "std_error")])
}

# The matrix for any rows of one remembered call, or NULL.
covariance_of <- function(result) {
  if (!all(c("outcome", "estimand", "policy") %in% names(result))) {
    return(NULL)
  }
  wanted <- row_signatures(result)
  for (call in session$calls) {
    rows <- vctrs::vec_match(wanted, call$rows)
    # Segments with equal figures cannot be told apart, which matters unless they are constant.
    is_unclear <- vctrs::vec_duplicate_detect(call$rows)[rows] & result$std_error > 0
    if (!anyNA(rows) && !any(is_unclear, na.rm = TRUE)) {
      return(covariance_in(call, rows))
    }
  }
  NULL
}

covariance_in <- function(call, rows) {
  answer <- suppressWarnings(run("vcov", call$arguments), classes = "offpolicy_warning")
  matrix(decode_frame(answer$result)$covariance, nrow(call$rows))[rows, rows, drop = FALSE]
}
