# One request to the entry point, and its answer as a value or as R conditions.

# Python supplies this routine, so no library registers it.
utils::suppressForeignCheck("entry")

ask_python <- function(request) {
  entry <- entry_point()
  request$options <- option_nodes()
  request$released <- session$released
  session$released <- character()
  reply <- new.env(parent = emptyenv())
  .Call(entry, request, reply)
  response <- reply$response
  if (is.null(response)) {
    rlang::interrupt()
  }
  for (each in response$warnings) {
    caution(each$message, class = unlist(each$classes))
  }
  if (!is.null(response$error)) {
    fail(response$error$message, class = unlist(response$error$classes))
  }
  response$value
}

option_nodes <- function() {
  checks <- list(max_work = is.numeric, max_members = is.numeric, progress = is.logical)
  nodes <- list()
  for (name in names(checks)) {
    value <- getOption(paste0("offpolicy.", name))
    if (!is.null(value) && !(checks[[name]](value) && length(value) == 1 && !is.na(value))) {
      wanted <- if (name == "progress") "TRUE or FALSE" else "one number"
      fail("The option offpolicy.", name, " must be ", wanted, ", not ", describe(value), ".")
    }
    nodes[[name]] <- value_node(value)
  }
  nodes
}
