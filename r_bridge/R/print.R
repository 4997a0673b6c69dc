# Results as a person reads them.

#' @rdname offpolicy_methods
#' @export
print.offpolicy_result <- function(x, digits = 4, ...) {
  # `policy` already shows the number, unless the policies were given labels.
  repeats_policy <- all(is.na(x[["target"]]) | sprintf("%.12g", x[["target"]]) == x[["policy"]])
  hidden <- c(header_columns(x), if (repeats_policy && "policy" %in% names(x)) "target")
  shown <- plain_frame(with_row_levels(x))
  print_between_notes(shown[setdiff(names(shown), hidden)], notes_of(x), digits, ...)
  invisible(x)
}

#' @rdname offpolicy_methods
#' @export
summary.offpolicy_result <- function(object, ...) {
  read <- c(
    "estimate", "std_error", "statistic", "p_value", "p_adjusted", "conf_low", "conf_high",
    "bias_bound", "omitted_to_flip", "n_effective", "supported_low", "supported_high",
    "probability", "mde", "best", "reliable"
  )
  shown <- with_row_levels(with_statistic(object))
  columns <- c(intersect(read, names(shown)), setdiff(names(shown), c(names(object), read)))
  structure(
    plain_frame(shown)[columns],
    row.names = terms_of(object), notes = notes_of(object),
    class = c("summary.offpolicy_result", "data.frame")
  )
}

#' @export
print.summary.offpolicy_result <- function(x, digits = 4, ...) {
  print_between_notes(as.data.frame(x), attr(x, "notes"), digits, ...)
  invisible(x)
}

header_columns <- function(x) {
  foldable <- intersect(c("outcome", "estimand", "n", "n_dropped"), names(x))
  if (nrow(x) > 0) setdiff(foldable, varying(x, foldable))
}

# The `facts` that hold for all rows, and the `cautions` to print below them.
notes_of <- function(x) {
  settings <- known_settings(x)
  facts <- c(
    lapply(as.list(x)[header_columns(x)], `[`, 1), settings[setdiff(names(settings), names(x))]
  )
  unknown <- setdiff(names(attr(x, "settings")), c(names(settings), names(x)))
  unreliable <- sum(x[["reliable"]] %in% FALSE)
  cautions <- c(
    if (length(unknown) > 0) {
      paste0("Stacked from several calls. These may differ by row: ", toString(unknown), ".")
    },
    if (unreliable > 0) {
      paste("Not reliable:", counted(unreliable, "row"), "that the data say too little about.")
    }
  )
  list(facts = vapply(Filter(length, facts), format, "", big.mark = ","), cautions = cautions)
}

print_between_notes <- function(rows, notes, digits, ...) {
  facts <- notes$facts
  if (length(facts) > 0) {
    items <- paste0(names(facts), ": ", facts, c(rep(",", length(facts) - 1), ""))
    cat(items, fill = getOption("width") - 2, labels = "#")
  }
  labelled <- vapply(rows, inherits, TRUE, "haven_labelled")
  rows[labelled] <- lapply(rows[labelled], as_label)
  if (is.numeric(rows[["p_value"]])) {
    rows$p_value <- format.pval(rows$p_value, digits = 2, eps = 1e-4)
  }
  print(rows, digits = digits, ...)
  writeLines(strwrap(notes$cautions, getOption("width"), prefix = "# "))
}
