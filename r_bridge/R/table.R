# Evaluating arguments in a table. Whatever they read or compute is gathered in `table$columns`,
# so only those columns cross, and Python is given their names.

new_table <- function(frame, name = "table") {
  if (!is.data.frame(frame)) {
    fail("The ", name, " must be a data frame, not ", describe(frame), ". Use as.data.frame().")
  }
  rlang::env(emptyenv(), frame = frame, name = name, rows = nrow(frame), columns = list())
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

column_of <- function(table, name) {
  if (sum(names(table$frame) == name, na.rm = TRUE) > 1) {
    fail("The ", table$name, " has several columns named ", examples(name), ". Rename them.")
  }
  .subset2(table$frame, name)
}

# Returns the name under which the values cross: the label, unless other values have it.
add_column <- function(table, label, values) {
  name <- label
  while (name %in% names(table$columns) && !identical(table$columns[[name]], values)) {
    name <- paste0(name, "'")
  }
  table$columns[[name]] <- values
  name
}

# What an argument comes to: a list of items, each a `value` and the `label` of its expression.
# `c()` and `list()` are taken apart first, or c(y1, y2) would be one long vector.
evaluate_items <- function(table, quosure, role) {
  expression <- rlang::quo_get_expr(quosure)
  takes_several <- role %in% c(several_columns, table$several_policies)
  if (!takes_several || !rlang::is_call(expression, c("c", "list"))) {
    return(spread_item(evaluate_item(table, quosure, role)))
  }
  parts <- Filter(Negate(rlang::is_missing), as.list(expression)[-1])
  items <- Map(function(part, alias) {
    found <- evaluate_items(table, rlang::as_quosure(part, rlang::quo_get_env(quosure)), role)
    if (nzchar(alias) && length(found) == 1) {
      found[[1]]$alias <- alias
    }
    found
  }, parts, rlang::names2(parts))
  as.list(do.call(c, unname(items)))
}

evaluate_item <- function(table, quosure, role) {
  expression <- rlang::quo_squash(quosure)
  if (!is.language(expression)) {
    return(list(value = expression, label = role))
  }
  if (is_selection(expression, table)) {
    chosen <- explained(tidyselect::eval_select(quosure, as.list(table$frame)), expression, role)
    if (length(chosen) == 0) {
      fail("`", role, "` selects no column of the ", table$name, ": ", label_of(expression), ".")
    }
    return(list(value = as.list(names(table$frame)[chosen])))
  }
  if (is.symbol(expression)) {
    name <- as.character(expression)
    if (name %in% names(table$frame)) {
      return(list(value = name))
    }
    # A mistyped column is often the name of some function, such as `t` or `time`.
    home <- rlang::quo_get_env(quosure)
    if (is.function(explained(get0(name, home, ifnotfound = identity), expression, role))) {
      fail_missing_column(table, name, role)
    }
  }
  table$was_read <- FALSE
  value <- explained(rlang::eval_tidy(quosure, watched_mask(table)), expression, role)
  list(value = value, label = label_of(expression, role), from_table = table$was_read)
}

spread_item <- function(item) {
  value <- item$value
  if (is.null(value)) {
    return(list())
  }
  if (!rlang::is_bare_list(value) || (isTRUE(item$from_table) && any(lengths(value) == 1))) {
    return(list(item))
  }
  unname(Map(function(each, position, alias) {
    label <- paste0(item$label, "[[", position, "]]")
    list(value = each, label = label, from_table = item$from_table, alias = alias[nzchar(alias)])
  }, value, seq_along(value), rlang::names2(value)))
}

is_selection <- function(expression, table) {
  helpers <- c(
    "all_of", "any_of", "contains", "ends_with", "everything", "last_col", "matches", "num_range",
    "starts_with", "where"
  )
  is_range <- rlang::is_call(expression, ":") && is.symbol(expression[[2]]) &&
    as.character(expression[[2]]) %in% names(table$frame)
  is_range || rlang::is_call(expression, helpers)
}

explained <- function(value, expression, role) {
  tryCatch(value, error = function(error) {
    if (inherits(error, "offpolicy_error")) {
      stop(error)
    }
    reason <- conditionMessage(error)
    fail("`", role, "` cannot be computed from ", label_of(expression, role), ": ", reason)
  })
}

label_of <- function(expression, otherwise = "value") {
  if (rlang::is_call(expression, c("$", "[[")) && identical(expression[[2]], quote(.data))) {
    return(as.character(expression[[3]]))
  }
  if (is.symbol(expression)) {
    return(as.character(expression))
  }
  if (!is.call(expression)) {
    return(otherwise)
  }
  paste(trimws(deparse(expression, width.cutoff = 500, nlines = 3)), collapse = " ")
}
