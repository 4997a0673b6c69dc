# Rows from several calls. R gives a stack the attributes of its first part, so a setting that may
# differ between the parts is set to NA.

known_settings <- function(x) {
  Filter(function(setting) !identical(setting, NA), as.list(attr(x, "settings")))
}

# `parts` are the frames that gave rows to `x`.
with_shared_settings <- function(x, parts) {
  settings <- attr(x, "settings")
  for (part in parts) {
    differs <- !vapply(names(settings), function(name) {
      identical(settings[name], attr(part, "settings")[name])
    }, TRUE)
    settings[differs] <- NA
  }
  attr(x, "settings") <- settings
  x
}

#' @export
rbind.offpolicy_result <- function(...) {
  parts <- Filter(function(part) is.list(part) && NROW(part) > 0, list(...))
  with_shared_settings(rbind.data.frame(...), parts)
}

#' @export
`[<-.offpolicy_result` <- function(x, ..., value) {
  gains_rows <- inherits(value, "offpolicy_result")
  with_shared_settings(NextMethod(), if (gains_rows) list(value))
}

# dplyr shows this method only the first part. More rows than it had may have come from anywhere.
#' @exportS3Method dplyr::dplyr_reconstruct
dplyr_reconstruct.offpolicy_result <- function(data, template) { # nolint
  with_shared_settings(NextMethod(), if (nrow(data) > nrow(template)) list(data.frame()))
}
