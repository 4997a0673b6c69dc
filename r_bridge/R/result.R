# Results are data frames that remember their keys and settings.

new_result <- function(answer, kind) {
  force(answer)
  result <- list2DF(answer$columns)
  structure(
    in_level_order(result, answer$keys),
    keys = answer$keys, settings = answer$settings,
    class = c(paste0("offpolicy_", kind), "offpolicy_result", "data.frame")
  )
}

# Python sorted factors by their labels.
in_level_order <- function(result, keys) {
  if (!any(vapply(result[keys], is.factor, TRUE))) {
    return(result)
  }
  ranks <- lapply(unname(result[keys]), function(key) {
    if (inherits(key, "integer64")) {
      return(bit64::rank.integer64(key))
    }
    if (is.character(key)) as_utf8(unclass(key)) else key
  })
  sorted <- result[do.call(order, c(ranks, method = "radix", na.last = FALSE)), , drop = FALSE]
  rownames(sorted) <- NULL
  sorted
}

#' @export
`[.offpolicy_result` <- function(x, ...) {
  part <- NextMethod()
  if (!is.data.frame(part)) {
    return(part)
  }
  whole <- all(names(x) %in% names(part))
  attr(part, "keys") <- if (whole) attr(x, "keys")
  attr(part, "settings") <- if (whole) attr(x, "settings")
  class(part) <- if (whole) class(x) else "data.frame"
  part
}

# The columns that tell rows apart. Keys come first, also when dplyr has dropped the attribute.
label_columns <- function(x) {
  labels <- c("design", "outcome", "estimand", "null", "order", "policy", "omitted")
  keys <- attr(x, "keys") %||% names(x)[seq_len(min(match(labels, names(x), ncol(x) + 1)) - 1)]
  intersect(c(keys, labels), names(x))
}

varying <- function(x, columns) {
  Filter(function(column) length(unique(x[[column]])) > 1, columns)
}

as_label <- function(values) {
  if (inherits(values, "haven_labelled") && requireNamespace("haven", quietly = TRUE)) {
    values <- haven::as_factor(values)
  }
  text <- as.character(values)
  replace(text, is.na(text), "NA")
}

joined_labels <- function(x, columns, sep) {
  if (length(columns) == 0) {
    return(rep("", nrow(x)))
  }
  do.call(paste, c(unname(lapply(as.list(x)[columns], as_label)), sep = sep))
}

terms_of <- function(x) {
  columns <- label_columns(x)
  shown <- varying(x, columns)
  fallback <- c(intersect("policy", columns), columns)[1]
  make.unique(joined_labels(x, if (length(shown) > 0) shown else fallback, ":"))
}

plain_frame <- function(x) {
  list2DF(lapply(x, identity))
}

require_columns <- function(x, columns, method) {
  absent <- setdiff(columns, names(x))
  if (length(absent) > 0) {
    fail(method, "() needs the columns ", examples(absent), ", which this result does not have.")
  }
}
