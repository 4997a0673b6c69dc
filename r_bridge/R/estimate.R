# The path of every estimation function. An R twin is its signature, its help page and one line:
#
# * For a summary: new_result(estimate("<Python name>", environment()), "<kind>")
# * For the table plus columns: with_columns(frame, estimate(<the same>, per_row = TRUE))
# * For several frames: new_results(estimate(<the same>, parts = names(kinds)), kinds)
#
# `parts` names attributes of Python's result, or its methods that take no argument. A part that
# is not a frame comes back as text.

# Arguments that were left out are not sent, so Python's defaults are the only ones in force.
estimate <- function(name, caller, per_row = FALSE, several_policies = "target", parts = NULL) {
  defaults <- formals(sys.function(sys.parent()))
  quosures <- given_quosures(caller, defaults)
  table <- new_table(caller$frame)
  table$several_policies <- several_policies
  # Influences need these, so they come first.
  unit <- one_column(table, quosures[["unit"]] %||% rlang::quo(NULL), "unit")
  table$ids <- if (!is.null(unit)) table$columns[[unit]]
  table$experiment <- many_columns(table, quosures$experiment %||% rlang::quo(NULL), "experiment")
  by <- segments_of(table, quosures$by %||% rlang::quo(NULL), "by" %in% names(defaults))
  groups <- many_columns(table, quosures$groups %||% rlang::quo(NULL), "groups")

  early <- list(experiment = table$experiment, unit = unit, by = by, groups = groups)
  rest <- quosures[setdiff(names(quosures), names(early))]
  arguments <- c(
    lapply(Filter(length, early), names_node),
    Map(argument_node, quosure = rest, role = names(rest), MoreArgs = list(table = table))
  )
  keys <- c(table$experiment, by, groups)
  # plan() may read no column, and still needs the number of rows.
  columns <- if (length(table$columns) > 0) table$columns else list(row = seq_len(table$rows))
  arguments$frame <- frame_node(columns, ids = setdiff(unit, keys))
  if (per_row) {
    return(run_per_row(name, arguments))
  }
  settings <- settings_of(defaults, quosures, arguments)
  answers <- lapply(run(name, arguments, keys = keys, parts = parts), function(part) {
    if (is.character(part)) part else c(with_own_keys(part, table, keys), list(settings = settings))
  })
  if (name %in% c("transport", "curve")) {
    remember_call(answers$result$columns, arguments)
  }
  if (is.null(parts)) answers$result else structure(answers, row_keys = table$columns[groups])
}

# The groups of a dplyr frame come before `by`, unless they are separate experiments.
segments_of <- function(table, quosure, has_segments) {
  groups <- if (inherits(table$frame, "grouped_df")) names(attr(table$frame, "groups"))
  groups <- setdiff(groups, c(".rows", table$experiment))
  if (length(groups) > 0 && !has_segments) {
    fail("There is no `by` here, but the table is grouped by ", examples(groups), ". Ungroup it.")
  }
  unique(c(item_columns(list(value = as.character(groups)), table, "by"),
           many_columns(table, quosure, "by")))
}

run <- function(name, arguments, keys = NULL, parts = NULL, skip = 0L) {
  ask_python(list(
    name = name, arguments = arguments, keys = as_utf8(keys), parts = as_utf8(parts), skip = skip
  ))
}

# A summary starts with its keys. Python gives each as a row of the table that holds it.
with_own_keys <- function(frame, table, keys) {
  columns <- decode_frame(frame)
  for (position in seq_along(frame$keys)) {
    columns[[position]] <- table$columns[[keys[position]]][columns[[position]]]
  }
  list(columns = columns, keys = names(columns)[seq_along(frame$keys)])
}

# The input columns need not come back.
run_per_row <- function(name, arguments) {
  sent <- arguments$frame$names
  list(columns = decode_frame(run(name, arguments, skip = length(sent))$result), sent = sent)
}

# The choices that a result remembers, as text or numbers.
settings_of <- function(defaults, quosures, arguments) {
  kept <- c("design", "baseline", "order", "adjust", "variance", "level", "threshold")
  lapply(stats::setNames(nm = intersect(kept, names(defaults))), function(name) {
    if (!name %in% names(quosures)) {
      return(defaults[[name]])
    }
    given <- arguments[[name]]
    if (name == "baseline" && identical(given$name, "Arms")) {
      return(arms_label(given$arguments$probabilities))
    }
    given$value %||% given$name
  })
}
