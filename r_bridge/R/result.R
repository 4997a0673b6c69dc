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

# Several results of one call. `kinds` gives the kind of each frame, named by its part.
new_results <- function(answers, kinds) {
  Map(function(answer, part) {
    if (is.character(answer)) answer else new_result(answer, kinds[[part]])
  }, answers, names(answers))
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

result_labels <- c("design", "outcome", "estimand", "null", "order", "policy", "omitted")

# The columns that tell rows apart. In a stack, bind_rows() puts its `.id` before the keys.
label_columns <- function(x) {
  is_stack <- length(known_settings(x)) < length(attr(x, "settings"))
  intersect(c(if (is_stack) leading_columns(x), key_columns(x), result_labels), names(x))
}

# Keys come first, also when dplyr has dropped the attribute.
key_columns <- function(x) {
  intersect(attr(x, "keys") %||% leading_columns(x), names(x))
}

leading_columns <- function(x) {
  names(x)[seq_len(min(match(result_labels, names(x), ncol(x) + 1)) - 1)]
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
