#' Designs other than Bernoulli assignment
#'
#' Pass one as `design`. The same design as `target` or `baseline` means the experiment as it was
#' run.
#'
#' * `Blocked()`: a fixed number treated in each block, read from the data. Without `by` it is
#'   complete randomization; matched pairs are blocks of two.
#'   With `cluster`, the fixed number is of whole clusters.
#' * `Clustered()`: each cluster is treated as a whole, independently. Targets apply to clusters.
#' * `Saturation()`: each group draws a share, then treats that share of its units.
#' * `TwoStage()`: groups were assigned to arms, then units inside each group. The counts are read
#'   from the data. `design$policy("high")` is the policy that puts every group in that arm.
#' * `Arms()`: each unit draws one of several arms, which the treatment column names. It also
#'   states a `target` or `baseline`, in which an arm that is left out gets 0.
#'
#' @param by The column, or columns, of the experiment's table that hold the groups.
#' @param cluster The column, or columns, of groups that were treated as a whole.
#' @param probability Each cluster's probability of treatment: a number, column or expression.
#' @param arm The column that holds each group's arm.
#' @param probabilities The probability of each arm, named by the arm: numbers, columns or
#'   expressions, as in `c(control = 0.5, a = 0.25, b = 0.25)`.
#' @param shares The probability of each share, named by the share: `c("0.4" = 0.5, "0.8" = 0.5)`.
#'   Names may be fractions, such as `"1/3"`.
#' @param within `"fixed"` treats exactly that many units; `"bernoulli"` treats each independently.
#' @param rounding How a fixed share of a group became a whole number: `"nearest"` (as [round()]
#'   does), `"down"`, `"up"`, or `"random"` (up, with the fraction as its probability).
#' @return An object of class `offpolicy_design`.
#' @examplesIf offpolicy_available()
#' people <- data.frame(village = rep(1:80, each = 5))
#' counts <- sample(c(2, 4), 80, replace = TRUE)
#' people$z <- unlist(lapply(counts, function(count) sample(1:5 <= count)))
#' people$y <- people$z + ave(people$z, people$village) + rnorm(400)
#'
#' two_stage <- Saturation(village, shares = c("0.4" = 0.5, "0.8" = 0.5))
#' transport(people, y, z,
#'   influence = influence_from_groups(village), order = 1, design = two_stage,
#'   target = 0.7, baseline = two_stage
#' )
#' transport(people, y, z, design = Blocked(village), target = 1, baseline = 0)
#'
#' people$arm <- ifelse(counts == 4, "high", "low")[people$village]
#' as_run <- TwoStage(village, arm)
#' transport(people, y, z, design = as_run, target = as_run$policy("high"), estimand = "direct")
#'
#' people$offer <- sample(c("none", "a", "b"), 400, replace = TRUE)
#' transport(people, y, offer,
#'   design = Arms(c(none = 1, a = 1, b = 1) / 3),
#'   target = Arms(c(a = 0.5, b = 0.5)), baseline = Arms(c(none = 1))
#' )
#' @name designs
NULL

#' @rdname designs
#' @export
Blocked <- function(by = NULL, cluster = NULL) {
  columns <- list(by = rlang::enquo(by))
  if (!rlang::quo_is_null(rlang::enquo(cluster))) {
    columns$cluster <- rlang::enquo(cluster)
  }
  description <- call_text("Blocked", by = columns$by, cluster = columns$cluster)
  new_spec("Blocked", "design", description, columns = columns)
}

#' @rdname designs
#' @export
Clustered <- function(by, probability) {
  require_arguments(environment(), c("by", "probability"))
  by <- rlang::enquo(by)
  probability <- rlang::enquo(probability)
  description <- call_text("Clustered", by = by, probability = probability)
  new_spec("Clustered", "design", description, columns = list(by = by, probability = probability))
}

#' @rdname designs
#' @export
Saturation <- function(by, shares, within = "fixed", rounding = "nearest") {
  require_arguments(environment(), c("by", "shares"))
  by <- rlang::enquo(by)
  description <- call_text(
    "Saturation", by = by, shares = shares, within = within, rounding = rounding
  )
  values <- list(shares = shares_node(shares), within = within, rounding = rounding)
  new_spec("Saturation", "design", description, values, list(by = by))
}

#' @rdname designs
#' @export
TwoStage <- function(by, arm) {
  require_arguments(environment(), c("by", "arm"))
  columns <- list(by = rlang::enquo(by), arm = rlang::enquo(arm))
  description <- call_text("TwoStage", by = columns$by, arm = columns$arm)
  design <- new_spec("TwoStage", "design", description, columns = columns)
  design$policy <- arm_policy
  design
}

arm_policy <- function(arm) {
  Arms(!!stats::setNames(1, arm))
}

#' @rdname designs
#' @export
Arms <- function(probabilities) {
  require_arguments(environment(), "probabilities")
  given <- rlang::enquo(probabilities)
  description <- call_text("Arms", probabilities = given)
  if (length(all.vars(rlang::quo_squash(given))) > 0) {
    return(new_spec("Arms", "design", description, columns = list(probabilities = given)))
  }
  given <- as.list(rlang::eval_tidy(given))
  if (!all(vapply(given, is.numeric, TRUE))) {
    columns <- list(probabilities = rlang::as_quosure(rlang::call2("c", !!!given), baseenv()))
    return(new_spec("Arms", "design", description, columns = columns))
  }
  new_spec("Arms", "design", description, list(probabilities = arms_node(given)))
}

arms_node <- function(probabilities, table = NULL) {
  arms <- rlang::names2(probabilities)
  if (length(arms) == 0 || !all(nzchar(arms)) || anyDuplicated(arms)) {
    fail(
      "`probabilities` must name each arm once, as in c(control = 0.5, a = 0.25, b = 0.25)."
    )
  }
  dict_node(arms, probabilities, "probabilities", table)
}

# As results name a policy: its one arm, or each arm with its probability.
arms_label <- function(node) {
  text_of <- function(list) vapply(list$items, function(item) format(item$value), "")
  arms <- text_of(node$keys)
  if (length(arms) == 1) arms else paste0(arms, "=", text_of(node$items), collapse = ", ")
}

# Before there is a table, one arm stands in for probabilities that may be columns.
arm_columns_node <- function(table, quosure) {
  if (is.null(table)) {
    return(arms_node(list(arm = 1)))
  }
  arms_node(policies_of(table, quosure, "probabilities"), table)
}

shares_node <- function(shares) {
  probabilities <- unlist(shares)
  drawn <- vapply(strsplit(rlang::names2(probabilities), "/", fixed = TRUE), function(parts) {
    numbers <- suppressWarnings(as.numeric(parts))
    if (length(numbers) == 2) numbers[1] / numbers[2] else c(numbers, NA)[1]
  }, 0)
  if (!is.numeric(probabilities) || anyNA(drawn) || anyDuplicated(drawn)) {
    fail(
      "`shares` must give the probability of each share, named once by that share, as in ",
      "c(\"0.4\" = 0.5, \"0.8\" = 0.5), not ", deparse1(shares, nlines = 1), "."
    )
  }
  dict_node(drawn, probabilities, "shares")
}
