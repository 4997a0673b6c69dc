# Classed errors, and the phrases they share.

fail <- function(..., class = NULL) {
  stop(errorCondition(paste0(...), class = c(class, "offpolicy_error"), call = users_call()))
}

caution <- function(..., class = NULL) {
  warning(warningCondition(paste0(...), class = c(class, "offpolicy_warning"), call = users_call()))
}

# The outermost call into this package, by name only: its arguments may hold a whole table.
users_call <- function() {
  for (frame in seq_len(sys.nframe())) {
    if (identical(environment(sys.function(frame)), topenv())) {
      called <- sys.call(frame)[[1]]
      return(if (is.language(called)) as.call(list(called)))
    }
  }
}

counted <- function(count, noun) {
  paste0(format(count, big.mark = ","), " ", noun, if (count != 1) "s")
}

examples <- function(values) {
  shown <- as.character(utils::head(values, 5))
  if (is.character(values) || is.factor(values)) {
    shown <- encodeString(shown, quote = "'")
  }
  paste(c(shown, if (length(values) > 5) "..."), collapse = ", ")
}

describe <- function(value) {
  if (is.null(value)) {
    return("NULL")
  }
  if (is.atomic(value) && length(value) == 1) {
    return(examples(value))
  }
  paste0("<", class(value)[1], "> of length ", length(value))
}

fail_missing_column <- function(table, name, role) {
  present <- names(table$frame)
  distance <- utils::adist(name, trimws(present), ignore.case = TRUE)[1, ]
  remedy <- if (isTRUE(min(distance, Inf) <= nchar(name) / 2)) {
    paste0("Did you mean ", examples(present[which.min(distance)]), "?")
  } else {
    paste0("Its columns are ", examples(present), ".")
  }
  fail("The ", table$name, " has no column ", examples(name), ", given as `", role, "`. ", remedy)
}

need_package <- function(package, purpose) {
  if (!requireNamespace(package, quietly = TRUE)) {
    fail(purpose, " needs the R package ", package, ": install.packages(\"", package, "\").")
  }
}
