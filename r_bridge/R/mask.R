# Computing an expression on a table's columns, as dplyr::mutate() would.

# The `value`, and whether it came `from_table`.
computed <- function(table, quosure, role) {
  table$was_read <- FALSE
  whole <- function() {
    explained(rlang::eval_tidy(quosure, watched_mask(table)), rlang::quo_squash(quosure), role)
  }
  if (!inherits(table$frame, c("grouped_df", "rowwise_df"))) {
    value <- whole()
    return(list(value = value, from_table = table$was_read))
  }
  # The whole table comes first, since a design or a list of targets cannot be a column.
  value <- tryCatch(whole(), offpolicy_error = identity)
  is_final <- inherits(value, c("offpolicy_spec", "formula")) ||
    !(table$was_read || inherits(value, "error"))
  if (is_final) {
    return(list(value = value, from_table = table$was_read))
  }
  list(value = within_groups(table, quosure, role, value), from_table = TRUE)
}

# `whole` is the value on the whole table, or the error that computing it gave.
within_groups <- function(table, quosure, role, whole) {
  need_package("dplyr", "A grouped table")
  grouped <- tryCatch(
    dplyr::mutate(all_with_declared_na(table$frame), .offpolicy = !!quosure)[[".offpolicy"]],
    error = function(error) NULL
  )
  if (is.null(grouped) || rlang::is_bare_list(grouped)) {
    if (inherits(whole, "error")) {
      stop(whole)
    }
    caution(
      "`", role, "` was computed on the whole table, since ", label_of(rlang::quo_squash(quosure)),
      " is not one column within each group. Compute it with mutate() first, or ungroup the ",
      "table and use `by`."
    )
    return(whole)
  }
  # One number stays one number, so that it is reported as the `target`.
  is_constant <- is.numeric(whole) && length(whole) == 1 && isTRUE(all(grouped == whole))
  if (is_constant) whole else grouped
}

# A data mask that notes when a column is read. Each evaluation needs its own, since a design
# built inside one keeps it as the environment of its quosures.
watched_mask <- function(table) {
  present <- setdiff(names(table$frame), c("", NA))
  readers <- lapply(stats::setNames(nm = present), function(column) {
    function() {
      table$was_read <- TRUE
      column_of(table, column)
    }
  })
  bottom <- rlang::env(emptyenv())
  rlang::env_bind_active(bottom, !!!readers)
  mask <- rlang::new_data_mask(bottom)
  mask$.data <- rlang::as_data_pronoun(bottom)
  mask
}

# SPSS files declare codes, such as 99, that mean missing. Arithmetic would treat them as numbers.
with_declared_na <- function(column) {
  if (!inherits(column, "haven_labelled_spss")) {
    return(column)
  }
  values <- unclass(column)
  range <- attr(column, "na_range")
  values[values %in% attr(column, "na_values")] <- NA
  if (!is.null(range)) {
    values[which(values >= range[1] & values <= range[2])] <- NA
  }
  structure(values, class = class(column))
}

all_with_declared_na <- function(frame) {
  for (position in which(vapply(frame, inherits, TRUE, "haven_labelled_spss"))) {
    frame[[position]] <- with_declared_na(frame[[position]])
  }
  frame
}
