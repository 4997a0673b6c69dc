# The arguments that a function was given, and what to say about those it lacks or does not have.

# Each given argument but the table, unevaluated.
given_quosures <- function(caller, defaults) {
  if ("..." %in% names(defaults)) {
    refuse_dots(caller, names(defaults))
    defaults[["..."]] <- NULL
  }
  require_arguments(caller, names(defaults)[vapply(defaults, rlang::is_missing, TRUE)])
  given <- Filter(function(name) !eval(call("missing", as.symbol(name)), caller), names(defaults))
  lapply(stats::setNames(nm = setdiff(given, "frame")), function(name) {
    eval(as.call(list(rlang::enquo, as.symbol(name))), caller)
  })
}

missing_hints <- list(
  treatment = " Give it as a column of its own; formulas such as y ~ z are not read.",
  design = " Say how treatment was assigned, as in design = 0.5."
)

require_arguments <- function(frame, names) {
  for (name in names) {
    if (eval(call("missing", as.symbol(name)), frame)) {
      fail("`", name, "` is missing, and has no default.", missing_hints[[name]])
    }
  }
}

# What lm(), estimatr and broom call these arguments.
other_names <- list(
  frame = c("data", ".data", "df"), sample_weight = c("weights", "weight", "sample_weights"),
  unit = "id", level = c("conf.level", "conf_level"), variance = c("se_type", "vcov"),
  influence = c("graph", "network", "edges")
)

other_remedies <- c(
  formula = "Give `outcome` and `treatment` apart, and any `covariates` as in ~ age + region.",
  subset = "Use `by` for segments, which keeps the neighbours that a filter would remove.",
  blocks = "Blocks are part of the design, as in design = Blocked(block).",
  clusters = "Clusters are part of the design, as in design = Clustered(cluster, 0.5)."
)

# The functions take `...` only so that R's "unused argument" can be replaced by a remedy.
refuse_dots <- function(caller, arguments) {
  dots <- rlang::names2(eval(quote(substitute(list(...))), caller))[-1]
  if (length(dots) == 0) {
    return()
  }
  name <- dots[nzchar(dots)][1]
  if (is.na(name)) {
    fail("The call has ", counted(length(dots), "argument"), " too many. Name the arguments.")
  }
  known <- names(Filter(function(others) name %in% others, other_names))
  meant <- c(intersect(known, arguments), arguments[utils::adist(name, arguments) <= 2])
  remedy <- c(
    stats::na.omit(other_remedies[c(name, paste0(name, "s"))]),
    sprintf("Use `%s`.", meant), "See the help page."
  )
  fail("There is no argument `", name, "`. ", remedy[1])
}
