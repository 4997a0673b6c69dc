# Arguments as they cross. The other half is polars_offpolicy/r/_arguments.py.

# `table` is the one that designs and groups name columns of, or NULL before there is one.
value_node <- function(value, role = "value", table = NULL) {
  if (is.null(value) || inherits(value, "offpolicy_node")) {
    return(value)
  }
  if (inherits(value, "offpolicy_spec")) {
    return(spec_node(value, table))
  }
  value <- if (is.factor(value)) as.character(value) else value
  require_plain_value(value, role)
  if (is.atomic(value) && length(value) == 1) {
    return(scalar_node(value, role))
  }
  list_node(as.list(value), role, table)
}

scalar_node <- function(value, role) {
  if (is.na(value) || !(is.numeric(value) || is.logical(value) || is.character(value))) {
    fail("`", role, "` cannot be ", describe(value), ". See the help page for what it takes.")
  }
  value <- switch(typeof(value), character = as_utf8(value), logical = value, as.double(value))
  node(typeof(value), value = as.vector(value))
}

require_plain_value <- function(value, role) {
  is_table <- is.data.frame(value) || length(dim(value)) > 1
  if (is_table || !(is.atomic(value) || rlang::is_bare_list(value))) {
    fail("`", role, "` cannot be ", describe(value), ". See the help page for what it takes.")
  }
}

node <- function(type, ...) {
  structure(list(type = type, ...), class = "offpolicy_node")
}

list_node <- function(items, role = "value", table = NULL) {
  node("list", items = lapply(unname(as.list(items)), value_node, role, table))
}

dict_node <- function(keys, items, role = "value", table = NULL) {
  node("dict", keys = list_node(keys), items = list_node(items, role, table))
}

frame_node <- function(columns, ids) {
  names <- as.character(names(columns))
  encoded <- Map(encode_column, unname(columns), names, names %in% ids)
  node("frame", names = as_utf8(names), columns = encoded, ids = as_utf8(ids))
}
