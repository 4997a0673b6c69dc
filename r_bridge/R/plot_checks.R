# Plots of what stands behind the estimates: weights, diagnoses, plans and tests.

plot_weights <- function(result, marks) {
  # The labels of stacked parts come just before `weight`; the user's own columns, before them.
  before <- rev(names(result)[seq_len(match("weight", names(result), 1) - 1)])
  stacked <- before[cumsum(!before %in% c("outcome", "estimand", "policy")) == 0]
  stacked <- rev(Filter(function(name) is.character(result[[name]]), stacked))
  rows <- plot_rows(plain_frame(as.list(result)[c(stacked, "weight")]), "weight", stacked)
  finite <- is.finite(rows$weight)
  bars <- do.call(rbind, lapply(split(rows[finite, ], rows$panel[finite], drop = TRUE), bins))
  left_out <- if (!all(finite)) paste0(" (", sum(!finite), " missing or infinite, not shown)")
  # Bars start below 1 on the log axis, so that one unit shows.
  box <- ggplot2::aes(
    xmin = .data$low, xmax = .data$high, ymin = 0.7, ymax = .data$count, fill = .data$low < 0
  )
  ggplot2::ggplot(bars, box) +
    list(
      ggplot2::geom_rect(colour = "white", linewidth = 0.2, show.legend = FALSE),
      ggplot2::scale_fill_manual(values = c(`FALSE` = blue, `TRUE` = orange)),
      ggplot2::scale_y_log10("rows (log scale)"), facets(rows, "free_x"),
      ggplot2::labs(
        x = paste0("weight", left_out),
        subtitle = "A long thin tail means that a few units decide the estimate."
      )
    )
}

# Equal bins with an edge at zero.
bins <- function(rows) {
  step <- diff(range(0, rows$weight) / 40)
  step <- if (step > 0) step else 1 / 40
  runs <- rle(sort(floor(round(rows$weight / step, 9))))
  low <- runs$values * step
  data.frame(panel = rows$panel[1], low = low, high = low + step, count = runs$lengths)
}

plot_diagnosis <- function(result, marks) {
  panels <- other_labels(result, c("order", "policy"))
  rows <- plot_rows(result, c("order", "policy", "target", "df"), panels)
  is_numeric <- !anyNA(rows$target)
  rows$x <- if (is_numeric) rows$target else factor(rows$policy, unique(rows$policy))
  rows$order <- factor(rows$order, unique(rows$order))
  ggplot2::ggplot(rows, ggplot2::aes(.data$x, .data$df, colour = .data$order)) +
    list(
      if (is_numeric) target_axis(marks$design) else ggplot2::labs(x = "policy"),
      if (is_numeric && length(unique(rows$x)) > 1) ggplot2::geom_line(alpha = 0.6, na.rm = TRUE),
      ggplot2::geom_point(ggplot2::aes(shape = .data$status), size = 2, na.rm = TRUE),
      ggplot2::scale_shape_manual(NULL, values = stats::setNames(c(16, 1), statuses)),
      ggplot2::scale_colour_viridis_d(end = 0.75),
      ggplot2::scale_y_log10("degrees of freedom (log scale)"), facets(rows)
    )
}

plot_plan <- function(result, marks) {
  if (all(is.na(result[["mde"]]))) {
    rows <- plot_rows(result, c("design", "risk", "best"), character())
    rows <- rows[!duplicated(rows$design), ]
    rows$design <- factor(rows$design, rows$design)
    return(
      ggplot2::ggplot(rows, ggplot2::aes(.data$risk, .data$design)) +
        ggplot2::geom_point(colour = ifelse(rows$best, orange, blue), size = 2.5) + row_axis() +
        ggplot2::scale_x_log10("variance bound over the targets (log scale)") +
        ggplot2::labs(subtitle = "The best design is in orange.")
    )
  }
  rows <- plot_rows(result, "mde", varying(result, c("outcome", "estimand")))
  rows$row <- row_labels(result, c(varying(result, "policy"), "design"))
  ggplot2::ggplot(rows, ggplot2::aes(.data$mde, .data$row, fill = .data$status)) +
    list(
      ggplot2::geom_col(width = 0.5, na.rm = TRUE), row_axis(), status_scale(rows),
      facets(rows, "free_x"),
      ggplot2::labs(x = paste("minimum detectable effect:", quantity(result, marks$baseline)))
    )
}

plot_test <- function(result, marks) {
  rows <- plot_rows(result, "p_value", character())
  rows$row <- row_labels(result, union(other_labels(result, "null"), "null"))
  breaks <- c(1e-4, 0.001, 0.01, 0.05, 0.2, 1)
  drawn <- ggplot2::aes(pmax(.data$p_value, breaks[1]), .data$row, colour = .data$status)
  ggplot2::ggplot(rows, drawn) +
    ggplot2::geom_point(size = 2.5, na.rm = TRUE) + row_axis() + status_scale(rows) +
    ggplot2::scale_x_log10(
      "p-value (log scale)", limits = range(breaks), breaks = breaks,
      labels = c("0.0001 or less", breaks[-1])
    ) +
    ggplot2::labs(subtitle = "A small p-value is evidence against the null hypothesis.")
}
