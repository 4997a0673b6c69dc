# What the plots share. They draw a result's columns as they are, and compute no statistics.

blue <- "#1f63a8"
orange <- "#c8591a"
grey <- "#9a9fa6"
statuses <- c("reliable", "not reliable")

plot_theme <- function() {
  ggplot2::theme_minimal() + ggplot2::theme(
    legend.position = "bottom", panel.grid.minor = ggplot2::element_blank(),
    panel.spacing = ggplot2::unit(1.5, "lines"), plot.title.position = "plot",
    plot.subtitle = ggplot2::element_text(colour = "grey35", size = 9),
    strip.text = ggplot2::element_text(face = "bold")
  )
}

# The columns to draw, with each row's `status` and `panel`. Users' keys become labels only.
plot_rows <- function(result, columns, panels) {
  require_columns(result, columns, "plot")
  rows <- plain_frame(result)[columns]
  unreliable <- (result[["reliable"]] %||% rep(TRUE, nrow(rows))) %in% FALSE
  rows$status <- factor(statuses[unreliable + 1], statuses)
  rows$panel <- row_labels(result, panels)
  if (nlevels(rows$panel) > 24) {
    fail(
      "This result needs ", counted(nlevels(rows$panel), "panel"), ", one for each ",
      paste(panels, collapse = " and "), "; at most 24 can be read. Filter it first."
    )
  }
  rows
}

# A factor in the order of the rows.
row_labels <- function(result, columns) {
  words <- lapply(stats::setNames(nm = columns), function(column) {
    prefix <- if (!column %in% c("outcome", "estimand")) paste0(column, ": ")
    paste0(prefix, as_label(result[[column]]))
  })
  labels <- joined_labels(list2DF(words, nrow(result)), columns, ", ")
  factor(labels, unique(labels))
}

# The varying labels other than those that a plot draws within a panel.
other_labels <- function(result, drawn) {
  varying(result, setdiff(label_columns(result), drawn))
}

facets <- function(rows, scales = "fixed") {
  if (any(rows$panel != "")) {
    ggplot2::facet_wrap("panel", scales = scales, labeller = ggplot2::label_wrap_gen(40))
  }
}

status_scale <- function(rows, aesthetics = c("colour", "fill")) {
  ggplot2::scale_colour_manual(
    NULL, values = stats::setNames(c(blue, grey), statuses), aesthetics = aesthetics,
    guide = if (statuses[2] %in% rows$status) "legend" else "none"
  )
}

target_axis <- function(design) {
  percent <- function(share) paste0(100 * share, "%")
  marked <- ggplot2::dup_axis(name = NULL, breaks = design, labels = "design")
  list(
    ggplot2::scale_x_continuous(
      "share treated under the target policy", labels = percent,
      sec.axis = if (is.null(design)) ggplot2::waiver() else marked
    ),
    if (!is.null(design)) ggplot2::geom_vline(xintercept = design, colour = orange, linetype = 2)
  )
}

# What the rows estimate, for an axis.
quantity <- function(result, baseline = NULL) {
  outcome <- if (length(unique(result$outcome)) == 1) result$outcome[1] else "the outcome"
  estimand <- unique(result$estimand)
  words <- if (identical(estimand, "mean")) {
    paste("mean of", outcome)
  } else if (isTRUE(estimand %in% c("direct", "indirect", "total"))) {
    paste(estimand, "effect on", outcome)
  } else {
    toString(c(outcome, if (length(estimand) == 1) estimand))
  }
  paste0(words, if (!is.null(baseline)) paste(", against baseline", baseline))
}

# Unreliable rows can be enormous, so they widen an axis only a little. Interval ends beyond that
# become infinite, which ggplot2 draws to the panel's edge, and estimates beyond it are not drawn.
within_reliable_span <- function(rows, columns, axes = rows$panel) {
  for (axis in split(seq_len(nrow(rows)), axes)) {
    trusted <- unlist(rows[axis[rows$status[axis] == statuses[1]], columns])
    trusted <- unique(trusted[is.finite(trusted)])
    span <- if (length(trusted) > 1) range(trusted) + c(-0.5, 0.5) * diff(range(trusted))
    for (column in columns[!is.null(span)]) {
      values <- rows[[column]][axis]
      rows[[column]][axis] <- ifelse(values < span[1], -Inf, ifelse(values > span[2], Inf, values))
    }
  }
  rows$estimate[!is.finite(rows$estimate)] <- NA
  rows
}

# The reference line, in the panels whose values come near it.
threshold_line <- function(rows, columns, threshold, vertical = FALSE) {
  is_near <- vapply(split(rows[columns], rows$panel), function(values) {
    values <- unlist(values)
    ends <- range(values[is.finite(values)], if (!any(is.finite(values))) threshold)
    threshold >= ends[1] - diff(ends) && threshold <= ends[2] + diff(ends)
  }, TRUE)
  lines <- data.frame(panel = factor(levels(rows$panel), levels(rows$panel)), at = threshold)
  lines <- lines[is_near, ]
  if (vertical) {
    ggplot2::geom_vline(ggplot2::aes(xintercept = .data$at), lines, colour = "grey45")
  } else {
    ggplot2::geom_hline(ggplot2::aes(yintercept = .data$at), lines, colour = "grey45")
  }
}

ribbon <- function(low, high, alpha) {
  ends <- ggplot2::aes(ymin = .data[[low]], ymax = .data[[high]], fill = .data$status)
  ggplot2::geom_ribbon(ends, alpha = alpha, colour = NA, na.rm = TRUE, show.legend = FALSE)
}

# A vertical axis that lists the rows from the top.
row_axis <- function() {
  ggplot2::scale_y_discrete(NULL, limits = rev)
}
