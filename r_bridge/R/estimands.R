#' Derivatives, exposures and contrasts
#'
#' Pass these as `estimand`, alone or in a `list()` with the named estimands of [transport()].
#'
#' * `Derivative()`: the `k`-th derivative of the policy curve. The first is the direct plus the
#'   indirect effect.
#' * `Exposure()`: the mean outcome given an exposure. All the conditions that are given must
#'   hold.
#' * `Contrast()`: the mean given exposure `a` minus that given `b`. They must exclude each other.
#'   Units that cannot have both are left out, and counted in `n_dropped`.
#'
#' @param k A whole number from 1 up.
#' @param own The unit's own treatment, 0 or 1.
#' @param count An inclusive range `c(low, high)` of treated others in the influence set, with `NA`
#'   or `Inf` for an open end; or one exact number.
#' @param share The same for their share of the others. A unit with no others has no share.
#' @param rule A condition on `own`, `count`, `share`, `weighted_share`, `others` (how many there
#'   are) and `size` (`others + 1`), such as `count >= others / 2`. On these it can use comparisons,
#'   arithmetic, `&`, `|`, `!`, `%in%`, `xor`, `ifelse`, `is.na`, `abs`, `sqrt`, `log`, `floor`,
#'   `ceiling`, `pmin` and `pmax`. Parts that name none of them are evaluated as usual. A stored
#'   rule can be a one-sided formula or a quoted expression.
#' @param label The name in the result's `estimand` column.
#' @param arm In place of `own` under [Arms()], the unit's own arm.
#' @param weighted_share A range for the share of the unit's tie weights that lead to treated
#'   others. It needs independent assignment, and sets of at most 16 randomized members.
#' @param a,b Two exposures.
#' @return An object of class `offpolicy_estimand`.
#' @examplesIf offpolicy_available()
#' pupils <- data.frame(class = rep(1:200, each = 3), z = rbinom(600, 1, 0.5))
#' pupils$y <- pupils$z + ave(pupils$z, pupils$class) + rnorm(600)
#' spillover <- Contrast(
#'   Exposure(own = 0, count = c(1, NA), label = "near the treated"),
#'   Exposure(rule = own + count == 0, label = "untouched")
#' )
#' transport(pupils, y, z,
#'   influence = influence_from_groups(class), design = 0.5, target = 0.5,
#'   estimand = list("direct", Derivative(1), spillover)
#' )
#' @name estimands
NULL

#' @rdname estimands
#' @export
Derivative <- function(k) {
  require_arguments(environment(), "k")
  new_spec("Derivative", "estimand", call_text("Derivative", k = k), list(k = k))
}

#' @rdname estimands
#' @export
Exposure <- function(own = NULL, count = NULL, share = NULL, rule = NULL, label = NULL,
                     arm = NULL, weighted_share = NULL) {
  rule <- written_rule(rlang::enquo(rule))
  values <- list(own = own, count = open_ended(count), share = open_ended(share), label = label)
  values$arm <- arm
  values$weighted_share <- open_ended(weighted_share)
  if (!is.null(rule)) {
    values$rule <- rule_node(rule, emptyenv())
    values$label <- label %||% rule_label(own, count, share, rule, weighted_share)
  }
  description <- call_text(
    "Exposure", own = own, count = count, share = share, rule = rule, label = label, arm = arm,
    weighted_share = weighted_share
  )
  new_spec("Exposure", "estimand", description, values)
}

#' @rdname estimands
#' @export
Contrast <- function(a, b) {
  require_arguments(environment(), c("a", "b"))
  description <- paste0("Contrast(", format(a)[1], ", ", format(b)[1], ")")
  new_spec("Contrast", "estimand", description, list(a = a, b = b))
}

open_ended <- function(range) {
  if (length(range) != 2) {
    return(range)
  }
  lapply(range, function(end) if (!isTRUE(is.na(end) | is.infinite(end))) end)
}

#' Any Fourier support
#'
#' States exactly which products of treatments each outcome may contain. Pass it as `order`. The
#' constant term is implied, so a unit with no rows has an outcome that no treatment moves.
#'
#' @param terms A data frame with a row for each member of each term of each unit.
#' @param unit,term,member Its columns: the unit whose outcome has the term, a key that tells that
#'   unit's terms apart, and the id of a unit whose treatment is in the product.
#' @return An object of class `offpolicy_support`.
#' @examplesIf offpolicy_available()
#' # Each outcome depends on the unit's own treatment, its partner's, and their product.
#' users <- data.frame(id = 1:200, z = rbinom(200, 1, 0.5), y = rnorm(200))
#' partner <- rev(users$id)
#' terms <- data.frame(
#'   unit = users$id,
#'   term = rep(c("own", "partner", "both", "both"), each = 200),
#'   member = c(users$id, partner, users$id, partner)
#' )
#' transport(users, y, z, unit = id, order = Support(terms), design = 0.5, target = 0.6)
#' @export
Support <- function(terms, unit = "unit", term = "term", member = "member") {
  require_arguments(environment(), "terms")
  columns <- list(
    unit = rlang::enquo(unit), term = rlang::enquo(term), member = rlang::enquo(member)
  )
  side <- new_side(terms, "support table", "terms", columns)
  new_spec("Support", "support", counted(nrow(terms), "row"), side$names, side = side)
}
