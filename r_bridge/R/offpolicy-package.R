#' offpolicy: what would another rollout do?
#'
#' Estimates average outcomes and effects under treatment policies that were not run, from one
#' randomized experiment in which units affect each other. Start with [transport()], after a
#' first [install_offpolicy()].
#'
#' @section Naming columns:
#' A bare name, a string and an expression such as `arm == "b"` all work wherever a column is
#' asked for. A column wins over a variable of the same name; write `.env$p` for the variable.
#' Inside your own functions, pass a string or use `{{ column }}`. Several columns go in `c()`,
#' where a name becomes the label, or are chosen with tidyselect helpers such as `starts_with()`.
#' Beside such a helper, `-x` leaves a column out. In a grouped table, expressions are computed
#' within each group, as by `dplyr::mutate()`.
#'
#' @section Conditions:
#' Errors inherit from `offpolicy_error`, and include `offpolicy_not_identified_error` and
#' `offpolicy_work_limit_error`. Warnings inherit from `offpolicy_warning`, and include
#' `offpolicy_dropped_rows_warning`, `offpolicy_design_mismatch_warning` and
#' `offpolicy_unreliable_warning`.
#'
#' @section Options:
#' None of them changes a result.
#'
#' * `offpolicy.max_work`: the most inner-loop steps that one pass may take.
#' * `offpolicy.max_members`: the most members that expanded influence sets may hold in all.
#' * `offpolicy.progress`: whether long passes show a bar on a terminal.
#'
#' @references Loomba and Eckles, *Off-policy Causal Estimation in Networks*.
#' @importFrom rlang .data %||%
#' @importFrom stats coef confint nobs vcov
#' @keywords internal
"_PACKAGE"

#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance
