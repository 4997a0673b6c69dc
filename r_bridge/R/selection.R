# Telling a tidyselect selection from a computation, and refusing what could be either.

selection_helpers <- c(
  "all_of", "any_of", "contains", "ends_with", "everything", "last_col", "matches", "num_range",
  "one_of", "starts_with", "where"
)

operands_of <- function(expression) {
  Filter(Negate(rlang::is_missing), as.list(expression)[-1])
}

without_parentheses <- function(expression) {
  if (rlang::is_call(expression, "(")) without_parentheses(expression[[2]]) else expression
}

is_column <- function(expression, table) {
  (is.symbol(expression) || rlang::is_string(expression)) &&
    as.character(expression) %in% names(table$frame)
}

is_range <- function(expression, table) {
  rlang::is_call(expression, ":") && is.symbol(expression[[2]]) && is_column(expression[[2]], table)
}

# Whether the expression has a meaning in tidyselect alone.
is_selection <- function(expression, table) {
  expression <- without_parentheses(expression)
  if (rlang::is_call(expression, selection_helpers) || is_range(expression, table)) {
    return(TRUE)
  }
  negates <- rlang::is_call(expression, c("-", "!"), n = 1)
  if (negates && rlang::is_call(expression[[2]], "c")) {
    return(all(vapply(operands_of(expression[[2]]), function(part) {
      is_column(part, table) || is_selection(part, table)
    }, TRUE)))
  }
  (negates || rlang::is_call(expression, c("c", "&", "|"))) &&
    any(vapply(operands_of(expression), is_selection, TRUE, table))
}

selected_columns <- function(table, quosure, role) {
  chosen <- explained(
    tidyselect::eval_select(quosure, as.list(table$frame)), rlang::quo_squash(quosure), role
  )
  names(table$frame)[chosen]
}

# Beside a selection in c(), a minus takes columns out, as it does in dplyr::select().
is_exclusion <- function(expression, table, role) {
  if (rlang::is_call(expression, "!") && is_column(expression[[2]], table)) {
    name <- deparse1(expression[[2]])
    fail(
      "In `", role, "`, !", name, " beside a selection would add every other column. To leave ",
      name, " out, write -", name, ". To negate it, write I(!", name, ")."
    )
  }
  # A name that is no column is left for tidyselect to refuse, or to read as a vector of names.
  rlang::is_call(expression, "-", n = 1) &&
    (!is.call(expression[[2]]) || is_selection(expression, table) ||
       rlang::is_call(expression[[2]], "[["))
}

without_columns <- function(items, excluded, table) {
  items <- lapply(items, function(item) {
    if (names_columns(item, table)) {
      item$value <- setdiff(item$value, excluded)
    }
    item
  })
  Filter(function(item) length(item$value) > 0, items)
}

# A negated outcome is common, and shows in the result's label. Elsewhere a sign changes nothing,
# so whoever writes one may mean to leave the column out.
refuse_bare_negation <- function(expression, table, role) {
  negates <- rlang::is_call(expression, c("-", "!"), n = 1) && is.symbol(expression[[2]]) &&
    is_column(expression[[2]], table)
  if (!negates || !role %in% setdiff(several_columns, "outcome")) {
    return()
  }
  values <- column_of(table, as.character(expression[[2]]))
  if (rlang::is_call(expression, "-") || !all(values %in% c(0, 1, NA))) {
    fail(
      "In `", role, "`, ", label_of(expression), " could leave a column out or negate it. Name ",
      "the columns to use, or select them as in c(starts_with(\"x\"), -", deparse1(expression[[2]]),
      "). To compute it, write I(", label_of(expression), ")."
    )
  }
}

# The terms of a + b or a * b if it reads as a model formula: each of them uses a column.
formula_terms <- function(expression, table, operators) {
  expression <- without_parentheses(expression)
  if (!rlang::is_call(expression, operators, n = 2)) {
    return(if (any(all.vars(expression) %in% names(table$frame))) label_of(expression) else NA)
  }
  unlist(lapply(operands_of(expression), formula_terms, table, operators))
}

# In a formula these operators list or cross their terms. Here they would do arithmetic on group
# numbers, which merges groups, or select all the columns in between.
check_formula_habits <- function(expression, table, role) {
  groups <- role %in% grouping_roles
  terms <- formula_terms(expression, table, c("+", "*", if (groups) "/"))
  if (length(terms) > 1 && !anyNA(terms) && (groups || role == "covariates")) {
    report <- if (groups) fail else caution
    report(
      "In `", role, "`, ", label_of(expression), " is arithmetic, not a formula. To use each ",
      "column, write c(", toString(terms), "). To keep the arithmetic, write I(",
      label_of(expression), ")."
    )
  }
  if (groups) {
    refuse_crossing_as_range(without_parentheses(expression), table, role)
  }
}

# For neighbouring columns the two readings agree.
refuse_crossing_as_range <- function(expression, table, role) {
  ends <- if (is_range(expression, table)) match(all.vars(expression), names(table$frame))
  if (length(ends) == 2 && isTRUE(abs(diff(ends)) > 1)) {
    fail(
      "In `", role, "`, ", label_of(expression), " could cross two columns or select the range ",
      examples(names(table$frame)[ends[1]:ends[2]]), ". To cross them, write c(",
      toString(all.vars(expression)), "). For the range, write c(", label_of(expression), ")."
    )
  }
}
