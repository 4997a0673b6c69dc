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
  is_misplaced <- if (is.null(table$ids)) {
    misplaced_among(names, c(as.list(table$frame), if (!names_in_order(names, rows)) list(rows)))
  } else {
    !names_in_order(names, table$ids) && any(!is.na(positions_of(names, table$ids)))
  }
  if (is_misplaced) {
    # predict() and the like name their values by row, which may only look like ids.
    report <- if (names_in_order(names, rows)) caution else fail
    report(
      "`", role, "` is matched to rows by position, but ", label, " is named by ids in another ",
      "order: ", examples(names), ". To match by name, index it with the id column, as in ",
      "x[as.character(id)]. If it is in the order of the rows, wrap it in unname()."
    )
  }
}

# Without `unit`, any column that holds all of the names may be the ids.
misplaced_among <- function(names, columns) {
  columns <- Filter(function(column) {
    is.atomic(column) && is.null(dim(column)) && !is.na(positions_of(names, column[1])) &&
      !anyDuplicated(column) && !anyNA(positions_of(names, column))
  }, columns)
  length(columns) > 0 && !any(vapply(columns, names_in_order, TRUE, names = names))
}

names_in_order <- function(names, ids) {
  identical(positions_of(names, ids), seq_along(names))
}

# Numbers are compared as numbers, since R may spell 100000 as "1e+05".
positions_of <- function(names, ids) {
  if (is.numeric(ids) && !inherits(ids, "integer64")) {
    return(match(as.vector(unclass(ids)), suppressWarnings(as.numeric(names)), incomparables = NA))
  }
  match(as.character(ids), names)
}
