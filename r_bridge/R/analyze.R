#' The whole readout of an experiment
#'
#' What treatment does, what a rollout would do, and checks of what that assumes. It chooses the
#' methods: regression adjustment, an order for each unit, and the best variance that is affordable.
#'
#' @inheritParams transport
#' @param target The rollout: one or more policies, as in [transport()].
#' @param baseline The policy that each target is compared with.
#' @param relative Whether to report lifts. The indirect effect has no baseline, and stays absolute.
#' @param per A column, such as take-up. Each effect is divided by the same effect on it.
#' @param order What is assumed of each outcome, as in [transport()]. Order 1 stands in for
#'   `"auto"` on a very large network, and where only that is reliable.
#' @return A list of class `offpolicy_analysis`, which prints as a short readout, and which `plot()`
#'   draws. It holds three data frames:
#'
#'   * `effects`: the direct and indirect effects at the design, each target against the baseline,
#'     and the same ignoring spillover. To the columns of [transport()] it adds what the row
#'     `assumes`; the `extrapolated_share` of units, which rarely or never saw the policies;
#'     `effect_to_flip`, by how much their mean effect must be off for the interval to reach zero;
#'     and in `caution`, why a row is not reliable.
#'   * `curve`: the change from the baseline, as [policy_curve()] gives it.
#'   * `checks`: the result of [check_assumptions()].
#' @examplesIf offpolicy_available()
#' pupils <- data.frame(class = rep(1:300, each = 3), z = rbinom(900, 1, 0.5))
#' pupils$y <- pupils$z + 2 * ave(pupils$z, pupils$class) + rnorm(900)
#' analyze(pupils, y, z, influence = influence_from_groups(class), design = 0.5)
#' @export
analyze <- function(frame, outcome, treatment, design, unit = NULL, influence = NULL, target = 1,
                    baseline = 0, by = NULL, covariates = NULL, relative = FALSE, per = NULL,
                    order = "auto", experiment = NULL, sample_weight = NULL, level = 0.95,
                    unrandomized = "raise", ...) {
  kinds <- c(effects = "estimates", curve = "curve", checks = "checks")
  answers <- estimate("analyze", environment(), parts = c(names(kinds), "__repr__", "_page"))
  # The first rows of `effects` have no baseline, and the checks none of the settings.
  answers$effects$settings$baseline <- NULL
  answers$checks$settings <- NULL
  structure(
    new_results(answers[names(kinds)], kinds),
    readout = answers[["__repr__"]], page = answers[["_page"]], class = "offpolicy_analysis"
  )
}

#' @export
print.offpolicy_analysis <- function(x, ...) {
  writeLines(attr(x, "readout"))
  invisible(x)
}

#' @export
plot.offpolicy_analysis <- function(x, ...) {
  plot(if (nrow(x$curve) > 0) x$curve else x$effects, ...)
}

#' Save an analysis as an HTML page
#'
#' The page is one file, with no script and nothing to fetch. It needs the `plot` extra of the
#' Python package.
#'
#' @param x The result of [analyze()].
#' @param path Where the page goes. It must end in `.html`.
#' @return `path`, invisibly.
#' @examplesIf offpolicy_available()
#' pupils <- data.frame(z = rbinom(200, 1, 0.5), y = rnorm(200))
#' try(save_report(analyze(pupils, y, z, design = 0.5), tempfile(fileext = ".html")))
#' @export
save_report <- function(x, path) {
  if (!inherits(x, "offpolicy_analysis")) {
    fail("`x` must be the result of analyze(), not ", describe(x), ".")
  }
  if (!rlang::is_string(path) || !grepl("[.]html?$", path, ignore.case = TRUE)) {
    fail("`path` must be one file name that ends in .html.")
  }
  if (!nzchar(attr(x, "page"))) {
    fail(
      "The page needs the `plot` extra of the Python package: altair, jinja2 and ",
      "vl-convert-python. Install them, and call analyze() again."
    )
  }
  writeBin(charToRaw(enc2utf8(attr(x, "page"))), path)
  invisible(path)
}

#' Check what the estimates assume
#'
#' The checks of the inputs that every call makes, then two tests of each outcome at the 5% level:
#' of the order, and of wider spillover from neighbours' neighbours. This is `check` in Python.
#'
#' @inheritParams transport
#' @param order The order to test. For `"auto"` it is 1, which that assumes of the largest sets.
#' @return A data frame of class `offpolicy_checks`, with a row for each `check` and `subject`: its
#'   `statistic`, `p_value`, `passed` and `advice`. `passed` is `NA` where a test has too little
#'   power, or does not apply.
#' @examplesIf offpolicy_available()
#' pupils <- data.frame(class = rep(1:300, each = 3), z = rbinom(900, 1, 0.5))
#' pupils$y <- ave(pupils$z, pupils$class, FUN = max) + rnorm(900)
#' check_assumptions(pupils, y, z, influence = influence_from_groups(class), design = 0.5)
#' @export
check_assumptions <- function(frame, outcome, treatment, design, unit = NULL, influence = NULL,
                              order = "auto", by = NULL, experiment = NULL, covariates = NULL,
                              unrandomized = "raise", ...) {
  new_result(estimate("check", environment()), "checks")
}

#' @export
print.offpolicy_checks <- function(x, digits = 3, ...) {
  rows <- plain_frame(x)
  advised <- rows[!is.na(rows$advice), ]
  advice <- sprintf("%s (%s): %s", advised$check, advised$subject, advised$advice)
  print_between_notes(rows[names(rows) != "advice"], list(cautions = advice), digits, ...)
  invisible(x)
}
