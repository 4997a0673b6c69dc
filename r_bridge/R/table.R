# Evaluating arguments in a table. Whatever they read or compute is gathered in `table$columns`,
# so only those columns cross, and Python is given their names.

new_table <- function(frame, name = "table") {
  if (!is.data.frame(frame)) {
    fail("The ", name, " must be a data frame, not ", describe(frame), ". Use as.data.frame().")
  }
  rlang::env(emptyenv(), frame = frame, name = name, rows = nrow(frame), columns = list())
}

column_of <- function(table, name) {
  if (sum(names(table$frame) == name, na.rm = TRUE) > 1) {
    fail("The ", table$name, " has several columns named ", examples(name), ". Rename them.")
  }
  with_declared_na(.subset2(table$frame, name))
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
  takes_several <- role %in% c(several_columns, table$several_policies, "probabilities")
  if (!takes_several || !rlang::is_call(expression, c("c", "list"))) {
    return(spread_item(evaluate_item(table, quosure, role)))
  }
  combined_items(table, expression, rlang::quo_get_env(quosure), role)
}

combined_items <- function(table, expression, home, role) {
  parts <- lapply(operands_of(expression), rlang::as_quosure, home)
  aliases <- rlang::names2(parts)
  selects <- any(vapply(lapply(parts, rlang::quo_squash), is_selection, TRUE, table))
  items <- list()
  for (position in seq_along(parts)) {
    part <- parts[[position]]
    alias <- aliases[position]
    if (selects && !nzchar(alias) && is_exclusion(rlang::quo_squash(part), table, role)) {
      kept <- selected_columns(table, part, role)
      items <- if (position == 1) {
        spread_item(list(value = as.list(kept)))
      } else {
        without_columns(items, setdiff(names(table$frame), kept), table)
      }
    } else {
      items <- c(items, with_alias(evaluate_items(table, part, role), alias))
    }
  }
  if (selects && length(items) == 0) {
    fail_empty_selection(table, expression, role)
  }
  items
}

with_alias <- function(items, alias) {
  if (nzchar(alias) && length(items) == 1) {
    items[[1]]$alias <- alias
  }
  items
}

fail_empty_selection <- function(table, expression, role) {
  fail("`", role, "` selects no column of the ", table$name, ": ", label_of(expression), ".")
}

evaluate_item <- function(table, quosure, role) {
  expression <- rlang::quo_squash(quosure)
  if (!is.language(expression)) {
    return(list(value = expression, label = role))
  }
  if (is_selection(expression, table)) {
    chosen <- selected_columns(table, quosure, role)
    if (length(chosen) == 0) {
      fail_empty_selection(table, expression, role)
    }
    return(list(value = as.list(chosen)))
  }
  refuse_bare_negation(expression, table, role)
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
  c(computed(table, quosure, role), label = label_of(expression, role))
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
