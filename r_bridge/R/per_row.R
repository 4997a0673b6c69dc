# Results that are the user's own table, in its own class, plus columns.

# The table is repeated where Python stacked several outcomes, estimands or targets.
with_columns <- function(frame, answer, class = NULL) {
  copies <- length(answer$columns[[1]]) / nrow(frame)
  rows <- if (copies > 1) rep(seq_len(nrow(frame)), copies)
  plain <- as.data.frame(frame)
  inputs <- if (copies > 1) lapply(plain, take_rows, rows) else as.list(plain)
  names(inputs) <- names_beside(names(inputs), names(answer$columns), answer$sent)
  joined <- structure(
    c(inputs, answer$columns),
    row.names = if (copies > 1) c(NA, -length(rows)) else .row_names_info(plain, 0L),
    class = "data.frame"
  )
  joined <- like_input(joined, frame, names(inputs))
  class(joined) <- unique(c(class, class(joined)))
  if (inherits(frame, "data.table")) data.table::setalloccol(joined) else joined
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

like_input <- function(joined, frame, input_names) {
  if (inherits(frame, "grouped_df")) {
    return(dplyr::grouped_df(joined, input_names[match(dplyr::group_vars(frame), names(frame))]))
  }
  if (inherits(frame, "tbl_df")) {
    return(tibble::as_tibble(joined, .name_repair = "minimal"))
  }
  if (inherits(frame, "data.table")) data.table::as.data.table(joined) else joined
}
