# Columns as they cross. The other half is polars_offpolicy/r/_columns.py.

encode_column <- function(values, name, ids = FALSE) {
  if (inherits(values, "offpolicy_encoded")) {
    return(values)
  }
  values <- plain_vector(values, name)
  if (is.character(values)) {
    return(encode_text(values, name))
  }
  if (is.factor(values)) {
    return(list(kind = "factor", values = values, levels = encode_text(levels(values), name)))
  }
  classes <- c(integer64 = "integer64", date = "Date", datetime = "POSIXct")
  kind <- names(classes)[inherits(values, classes, which = TRUE) > 0]
  if (length(kind) == 0) {
    kind <- if (ids && is.double(values)) "id" else typeof(values)
  } else if (!is.double(values)) {
    values <- as.double(unclass(values))
  }
  list(kind = kind[1], values = values)
}

# One value per row, with every kind of missing value as NA.
plain_vector <- function(values, name) {
  if (inherits(values, "POSIXlt")) {
    values <- as.POSIXct(values)
  }
  crosses <- typeof(values) %in% c("logical", "integer", "double", "character")
  if (!crosses || NROW(values) != length(values)) {
    fail(
      "Column ", examples(name), " is ", describe(values), ". It must hold one number, logical ",
      "value, date or piece of text in each row."
    )
  }
  if (inherits(values, "haven_labelled")) {
    values <- as.vector(unclass(with_declared_na(values)))
  }
  values
}

# Like factor(), without the sorting.
as_codes <- function(values) {
  if (!is.character(values)) {
    return(values)
  }
  values <- as.vector(unclass(values))
  labels <- unique(values)
  structure(match(values, labels), levels = labels, class = "factor")
}

# Each pass over millions of strings is slow, so in a UTF-8 locale writeBin() does the converting.
encode_text <- function(text, name) {
  text <- as.character(unclass(text))
  native <- l10n_info()$`UTF-8`
  bytes <- writeBin(if (native) text else as_utf8(text), raw(), useBytes = !native)
  missing <- if (anyNA(text)) which(is.na(text)) else integer()
  list(kind = "text", values = bytes, missing = missing, name = as_utf8(name))
}

# In the C locale, as under cron, R would escape the bytes of UTF-8 text that has no mark.
as_utf8 <- function(text) {
  text <- as.character(text)
  if (length(text) > 0 && Sys.getlocale("LC_CTYPE") %in% c("C", "POSIX")) {
    Encoding(text) <- sub("unknown", "UTF-8", Encoding(text), fixed = TRUE)
  }
  enc2utf8(text)
}

decode_column <- function(column) {
  values <- column$values
  switch(column$kind,
    logical = as.logical(values),
    integer64 = structure(values, class = "integer64"),
    text = {
      labels <- readBin(column$labels, character(), n = max(0, values, na.rm = TRUE))
      Encoding(labels) <- "UTF-8"
      labels[values]
    },
    values
  )
}

decode_frame <- function(frame) {
  stats::setNames(lapply(frame$columns, decode_column), unlist(frame$names))
}
