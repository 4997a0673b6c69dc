# Influences, designs, estimands and supports are plain R data that say how to build the Python
# object. So they can be saved, and sent to other R processes.

# `columns` are quosures, evaluated in the table of each call. `side` is a table of ids.
new_spec <- function(name, class, description, values = list(), columns = list(), side = NULL) {
  spec <- structure(
    list(
      name = name, description = description, values = values, side = side,
      columns = lapply(columns, frozen)
    ),
    class = c(paste0("offpolicy_", class), "offpolicy_spec")
  )
  ask_python(list(check = spec_node(spec, NULL)))
  spec
}

# A quosure with a copy of what it names in place of its environment. A loop may change a variable
# before the quosure is evaluated, and saveRDS() would write all that a function's frame holds.
frozen <- function(quosure) {
  home <- rlang::quo_get_env(quosure)
  expression <- frozen_within(rlang::quo_get_expr(quosure))
  top <- topenv(home)
  copy <- new.env(parent = if (looks_up_by_name(expression)) home else top)
  variables <- all.vars(expression)
  for (name in setdiff(all.names(expression), c(".data", ".env"))) {
    mode <- if (name %in% variables) "any" else "function"
    try(silent = TRUE, {
      value <- get(name, home, mode = mode)
      if (!is.function(value) || !identical(value, get0(name, top, mode = "function"))) {
        assign(name, value, copy)
      }
    })
  }
  rlang::new_quosure(expression, copy)
}

# {{ column }} leaves a quosure inside a call.
frozen_within <- function(expression) {
  if (rlang::is_quosure(expression)) {
    return(frozen(expression))
  }
  for (position in if (is.call(expression)) which(vapply(as.list(expression), is.call, TRUE))) {
    expression[[position]] <- frozen_within(expression[[position]])
  }
  expression
}

# Then the expression does not show which variables it needs.
looks_up_by_name <- function(expression) {
  names <- all.names(expression)
  any(grepl("^(get0?|mget|eval|do\\.call|\\.\\.[.0-9]+)$", names)) ||
    all(c(".env", "[[") %in% names)
}

spec_node <- function(spec, table) {
  arguments <- Map(value_node, spec$values, names(spec$values), list(table))
  for (role in names(spec$columns)) {
    arguments[role] <- list(
      if (role == "probabilities") {
        arm_columns_node(table, spec$columns[[role]])
      } else if (is.null(table)) {
        value_node(role)
      } else {
        argument_node(table, spec$columns[[role]], role)
      }
    )
  }
  if (!is.null(spec$side)) {
    ids <- if (is.null(spec$prepared)) table$ids else spec$prepared$ids
    arguments[[spec$side$argument]] <- side_node(spec$side, ids, table$experiment)
  }
  call <- node("call", name = spec$name, arguments = arguments)
  if (is.null(spec$prepared)) call else prepared_node(spec, call, table$experiment)
}

# A table that names units: edges, or the terms of a support. Its other columns are kept, since
# those named as `experiment` say which experiment each row belongs to.
new_side <- function(frame, name, argument, quosures) {
  table <- new_table(frame, name)
  names <- Map(one_column, quosure = quosures, role = names(quosures), table = list(table))
  ids <- Map(plain_vector, table$columns, names(table$columns))
  weights <- ids[unlist(names["weight"])]
  ids <- ids[unique(unlist(names[names(names) != "weight"]))]
  text <- Filter(is.character, ids)
  list(
    argument = argument, frame = as.list(frame), ids = ids, weights = weights,
    encoded = lapply(Map(encode_text, text, names(text)), `class<-`, "offpolicy_encoded"),
    names = names
  )
}

# Without the ids of units only the column names can be checked, so no rows are sent.
side_node <- function(side, unit_ids, experiment) {
  if (is.null(unit_ids)) {
    return(frame_node(lapply(c(side$ids, side$weights), `[`, 0), ids = NULL))
  }
  if (!is.null(side$vertices)) {
    require_vertex_numbers(unit_ids, side$vertices)
  }
  ids <- replace(side$ids, names(side$encoded), side$encoded)
  keys <- setdiff(intersect(experiment, names(side$frame)), names(c(ids, side$weights)))
  frame_node(c(ids, side$weights, side$frame[keys]), ids = names(ids))
}

# How a constructor was called, for printing.
call_text <- function(name, ...) {
  parts <- vapply(Filter(Negate(is.null), list(...)), function(part) {
    deparse1(if (rlang::is_quosure(part)) rlang::quo_squash(part) else part, nlines = 1)
  }, "")
  paste0(name, "(", paste(names(parts), parts, sep = " = ", collapse = ", "), ")")
}

#' @export
format.offpolicy_spec <- function(x, ...) {
  x$description
}

#' @export
print.offpolicy_spec <- function(x, ...) {
  cat("<", sub("offpolicy_", "", class(x)[1]), "> ", format(x), "\n", sep = "")
  invisible(x)
}

# c() would otherwise splice the fields of estimands into one list.
#' @export
c.offpolicy_spec <- function(...) {
  parts <- lapply(list(...), function(x) if (inherits(x, "offpolicy_spec")) list(x) else as.list(x))
  do.call(c, parts)
}
