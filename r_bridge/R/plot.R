#' Plot a result
#'
#' `plot()` and `ggplot2::autoplot()` draw any result, filtered or not. They return a ggplot, to
#' which you can add layers and themes. What is not reliable is grey, and is cut off where it
#' would stretch the axes.
#'
#' | result of | plot |
#' | --- | --- |
#' | [policy_curve()] | the curve, its intervals and its band, with the design marked |
#' | [transport()] | a row for each estimate; a curve if there are five or more numeric targets |
#' | [transport_weights()] | a histogram of the weights |
#' | [sensitivity()] | the interval as it widens with the omitted size |
#' | [diagnose()] | degrees of freedom by target and order |
#' | [plan()] | each design's detectable effect, or its risk if nothing was simulated |
#' | [order_test()], [randomization_test()] | the p-values |
#' | [best_policy()] | each group's effect on everyone, with the share of it to treat |
#'
#' @param x,object A result.
#' @param design The probability to mark on an axis of targets. By default it is the call's
#'   `design`, if that was a number. Of several the mean is marked; `NA` marks none.
#' @param kind For estimates, `"curve"` or `"estimates"`; by default the one that suits them.
#' @param threshold Where the reference line goes: by default 0, or the call's `threshold`.
#' @param title A heading.
#' @param ... Passed from `plot()` to `autoplot()`.
#' @return A ggplot.
#' @examplesIf offpolicy_available() && requireNamespace("ggplot2", quietly = TRUE)
#' pupils <- data.frame(class = rep(1:300, each = 3), z = rbinom(900, 1, 0.5))
#' pupils$y <- pupils$z + 2 * ave(pupils$z, pupils$class) + rnorm(900)
#' classes <- influence_from_groups(class)
#' plot(policy_curve(pupils, y, z, influence = classes, design = 0.5), title = "Test scores")
#' plot(transport_weights(pupils, z, influence = classes, design = 0.5, target = 0.7))
#' @name offpolicy_plots
NULL

#' @rdname offpolicy_plots
#' @export
plot.offpolicy_result <- function(x, ...) {
  autoplot.offpolicy_result(x, ...)
}

#' @export
plot.offpolicy_weights <- plot.offpolicy_result

#' @rdname offpolicy_plots
#' @exportS3Method ggplot2::autoplot
autoplot.offpolicy_result <- function(object, design = NULL, kind = NULL, # nolint
                                      threshold = NULL, title = NULL, ...) {
  need_package("ggplot2", "Plotting")
  if (nrow(object) == 0) {
    fail("The result has no rows to plot. Check the filter.")
  }
  settings <- known_settings(object)
  marks <- list(
    design = design_mark(design %||% Filter(is.numeric, settings["design"])$design),
    threshold = threshold %||% settings$threshold %||% 0, baseline = settings$baseline
  )
  draw <- switch(kind_of(object, kind),
    curve = plot_curve, estimates = plot_estimates, weights = plot_weights,
    sensitivity = plot_sensitivity, diagnosis = plot_diagnosis, plan = plot_plan, test = plot_test,
    groups = plot_groups
  )
  draw(object, marks) + ggplot2::labs(title = title) + plot_theme()
}

#' @exportS3Method ggplot2::autoplot
autoplot.offpolicy_weights <- autoplot.offpolicy_result # nolint

kind_of <- function(result, asked) {
  own <- sub("offpolicy_", "", grep("^offpolicy_", class(result), value = TRUE)[1])
  fitting <- if (own %in% c("curve", "estimates")) c("curve", "estimates") else own
  if (!is.null(asked) && !isTRUE(asked %in% fitting)) {
    fail("`kind` is ", describe(asked), "; for this result it can be ", examples(fitting), ".")
  }
  asked %||% fitting[if (length(fitting) > 1 && !runs_along_targets(result)) 2 else 1]
}

runs_along_targets <- function(result) {
  fewest <- if ("band_low" %in% names(result)) 2 else 5
  !anyNA(result[["target"]]) && length(unique(result[["target"]])) >= fewest
}

design_mark <- function(probabilities) {
  if (all(is.na(probabilities))) {
    return(NULL)
  }
  if (!is.numeric(probabilities) || any(probabilities < 0 | probabilities > 1, na.rm = TRUE)) {
    fail("`design` marks a probability on the plot. Give a number in [0, 1], or a column's values.")
  }
  mean(probabilities, na.rm = TRUE)
}
