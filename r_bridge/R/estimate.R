# The path of every estimation function. An R twin is its signature, its help page and one line:
# new_result(estimate("<Python name>", environment()), "<kind>").

# Arguments that were left out are not sent, so Python's defaults are the only ones in force.
estimate <- function(name, caller, per_row = FALSE, several_policies = "target") {
  defaults <- formals(sys.function(sys.parent()))
  quosures <- given_quosures(caller, defaults)
  table <- new_table(caller$frame)
  table$several_policies <- several_policies
  # Influences need these, so they come first.
  table$experiment <- many_columns(table, quosures$experiment %||% rlang::quo(NULL), "experiment")
  unit <- one_column(table, quosures$unit %||% rlang::quo(NULL), "unit")
  table$ids <- if (!is.null(unit)) table$columns[[unit]]
  by <- segments_of(table, quosures$by %||% rlang::quo(NULL), "by" %in% names(defaults))

  early <- list(experiment = table$experiment, unit = unit, by = by)
  rest <- quosures[setdiff(names(quosures), names(early))]
  arguments <- c(
    lapply(Filter(length, early), names_node),
    Map(argument_node, quosure = rest, role = names(rest), MoreArgs = list(table = table))
  )
  keys <- c(table$experiment, by)
  # plan() may read no column, and still needs the number of rows.
  columns <- if (length(table$columns) > 0) table$columns else list(row = seq_len(table$rows))
  arguments$frame <- frame_node(columns, ids = setdiff(unit, keys))
  answer <- if (per_row) run_per_row(name, arguments) else run_by_keys(name, arguments, table, keys)
  c(answer, list(settings = settings_of(defaults, quosures, arguments)))
}

given_quosures <- function(caller, defaults) {
  required <- names(defaults)[vapply(defaults, rlang::is_missing, TRUE)]
  require_arguments(caller, required)
  given <- Filter(function(name) !eval(call("missing", as.symbol(name)), caller), names(defaults))
  lapply(stats::setNames(nm = setdiff(given, "frame")), function(name) {
    eval(as.call(list(rlang::enquo, as.symbol(name))), caller)
  })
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

run <- function(name, arguments, keys = NULL, skip = 0L) {
  decode_frame(ask_python(list(name = name, arguments = arguments, keys = keys, skip = skip)))
}

# A summary starts with its keys. Python gives each as a row of the table that holds it.
run_by_keys <- function(name, arguments, table, keys) {
  columns <- run(name, arguments, keys = as_utf8(keys))
  for (position in seq_along(keys)) {
    columns[[position]] <- table$columns[[keys[position]]][columns[[position]]]
  }
  list(columns = columns, keys = names(columns)[seq_along(keys)])
}

# The input columns need not come back.
run_per_row <- function(name, arguments) {
  sent <- arguments$frame$names
  list(columns = run(name, arguments, skip = length(sent)), sent = sent)
}

# The choices that a result remembers, as text or numbers.
settings_of <- function(defaults, quosures, arguments) {
  kept <- c("design", "baseline", "order", "adjust", "variance", "level", "threshold")
  lapply(stats::setNames(nm = intersect(kept, names(defaults))), function(name) {
    if (!name %in% names(quosures)) {
      return(defaults[[name]])
    }
    given <- arguments[[name]]
    given$value %||% given$name
  })
}
