#' Weigh units by their precision
#'
#' A `sample_weight` that counts each unit inversely to the design variance of its weight: at
#' order 1, one over the size of its influence set. On a network with hubs the average is far more
#' precise, but it describes another population, mostly the less connected units, and the result's
#' `estimand` says so. All rows of one call describe the same population.
#'
#' @return An object of class `offpolicy_sample_weight`.
#' @examplesIf offpolicy_available()
#' pupils <- data.frame(class = rep(1:200, times = rep(c(2, 8), 100)), z = rbinom(1000, 1, 0.5))
#' pupils$y <- pupils$z + ave(pupils$z, pupils$class) + rnorm(1000)
#' transport(pupils, y, z,
#'   influence = influence_from_groups(class), order = 1, design = 0.5, target = 1, baseline = 0,
#'   sample_weight = Precision(), adjust = "regression", variance = "linear"
#' )
#' @export
Precision <- function() {
  new_spec("Precision", "sample_weight", call_text("Precision"))
}

# The description, written out or in a variable that no column hides.
is_precision <- function(table, quosure) {
  expression <- rlang::quo_squash(quosure)
  if (!is.symbol(expression)) {
    return(rlang::is_call(expression, "Precision") || inherits(expression, "offpolicy_spec"))
  }
  name <- as.character(expression)
  !name %in% names(table$frame) &&
    inherits(try(rlang::eval_tidy(quosure), silent = TRUE), "offpolicy_sample_weight")
}
