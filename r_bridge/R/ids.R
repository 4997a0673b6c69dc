# Ids that R would let pass, and that would then point to the wrong units or groups.

# From 2^53 on, neighbouring whole numbers share one double, so their groups have merged.
refuse_rounded_groups <- function(values, label, role) {
  if (!is.double(values) || inherits(values, "integer64")) {
    return()
  }
  values <- unclass(values)
  large <- values[which(abs(values) >= 2^53)]
  large <- large[is.finite(large)]
  if (length(large) > 0) {
    fail(
      "The `", role, "` column ", examples(label), " has ", counted(length(large), "value"),
      " of 2^53 or more, such as ", sprintf("%.0f", large[1]), ". As doubles they may have been ",
      "rounded, which merges groups. Read them as bit64::integer64 or text."
    )
  }
}

# Vectors are matched to rows by position, so names that are ids in another order are a mistake.
check_names_in_order <- function(values, label, table, role) {
  names <- if (is.matrix(values)) rownames(values) else if (is.atomic(values)) names(values)
  if (is.null(names) || anyDuplicated(names)) {
    return()
  }
  rows <- attr(table$frame, "row.names")
  locate <- locator(names)
  in_order <- function(ids) identical(locate(ids), seq_along(names))
  is_misplaced <- if (is.null(table$ids)) {
    # Without `unit`, any column that holds all of the names may be the ids.
    columns <- c(as.list(table$frame), if (!in_order(rows)) list(rows))
    columns <- Filter(function(column) holds_all(column, locate), columns)
    length(columns) > 0 && !any(vapply(columns, in_order, TRUE))
  } else {
    !in_order(table$ids) && !all(is.na(locate(table$ids)))
  }
  if (is_misplaced) {
    # predict() and the like name their values by row, which may only look like ids.
    report <- if (in_order(rows)) caution else fail
    report(
      "`", role, "` is matched to rows by position, but ", label, " is named by ids in another ",
      "order: ", examples(names), ". To match by name, index it with the id column, as in ",
      "x[as.character(id)]. If it is in the order of the rows, wrap it in unname()."
    )
  }
}

holds_all <- function(column, locate) {
  is.atomic(column) && is.null(dim(column)) && !is.na(locate(column[1])) &&
    !anyDuplicated(column) && !anyNA(locate(column))
}

# A function that finds ids among the names. Numbers are compared as numbers, since R may spell
# 100000 as "1e+05".
locator <- function(names) {
  numbers <- suppressWarnings(as.numeric(names))
  function(ids) {
    if (is.numeric(ids) && !inherits(ids, "integer64")) {
      return(match(as.vector(unclass(ids)), numbers, incomparables = NA))
    }
    match(as.character(ids), names)
  }
}
