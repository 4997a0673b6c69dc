#' Each unit's transport weight
#'
#' The weights behind [transport()], for checks and for analyses of your own. This is `weights` in
#' Python.
#'
#' @inheritParams transport
#' @return `frame`, with its rows in their order and its own class, plus `weight`, the weight's
#'   exact `weight_variance` under the design, and `influence_size`. With an outcome also
#'   `contribution`, whose mean is the estimate. Several outcomes, estimands or targets are stacked,
#'   and named in `outcome`, `estimand` and `policy`. An input column that has one of these names
#'   gets the suffix `_input`, with a warning.
#' @examples
#' pupils <- data.frame(class = rep(1:100, each = 3), z = rbinom(300, 1, 0.5), y = rnorm(300))
#' weighted <- transport_weights(pupils, z,
#'   outcome = y, influence = influence_from_groups(class), design = 0.5, target = 0.7
#' )
#' head(weighted)
#' mean(weighted$contribution)
#' @export
transport_weights <- function(frame, treatment, design, target, outcome = NULL, unit = NULL,
                              influence = NULL, order = "complete", estimand = "mean",
                              baseline = NULL, by = NULL, experiment = NULL, sample_weight = NULL,
                              adjust = "center", covariates = NULL, unrandomized = "raise") {
  answer <- estimate("weights", environment(), per_row = TRUE)
  copies <- length(answer$columns$weight) / nrow(frame)
  rows <- if (copies > 1) rep(seq_len(nrow(frame)), copies)
  plain <- as.data.frame(frame)
  inputs <- if (copies > 1) lapply(plain, take_rows, rows) else as.list(plain)
  names(inputs) <- names_beside(names(inputs), names(answer$columns), answer$sent)
  weighted <- structure(
    c(inputs, answer$columns),
    row.names = if (copies > 1) c(NA, -length(rows)) else .row_names_info(plain, 0L),
    class = "data.frame"
  )
  weighted <- like_input(weighted, frame, names(inputs))
  class(weighted) <- unique(c("offpolicy_weights", class(weighted)))
  if (inherits(frame, "data.table")) data.table::setalloccol(weighted) else weighted
}

take_rows <- function(column, rows) {
  if (length(dim(column)) == 2) column[rows, , drop = FALSE] else column[rows]
}

# Python has already warned about the columns that it was sent.
names_beside <- function(inputs, results, sent) {
  for (name in intersect(inputs, results)) {
    new <- name
    while (new %in% c(inputs, results)) {
      new <- paste0(new, "_input")
    }
    if (!name %in% sent) {
      caution("The column '", name, "' is returned as '", new, "', since a result has that name.")
    }
    inputs[inputs == name] <- new
  }
  inputs
}

like_input <- function(weighted, frame, input_names) {
  if (inherits(frame, "grouped_df")) {
    return(dplyr::grouped_df(weighted, input_names[match(dplyr::group_vars(frame), names(frame))]))
  }
  if (inherits(frame, "tbl_df")) {
    return(tibble::as_tibble(weighted, .name_repair = "minimal"))
  }
  if (inherits(frame, "data.table")) data.table::as.data.table(weighted) else weighted
}
