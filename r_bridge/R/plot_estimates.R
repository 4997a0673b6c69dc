# Estimates along the targets, or a row each.

plot_curve <- function(result, marks) {
  if (anyNA(result$target)) {
    fail(
      "The policies ", examples(unique(result$policy[is.na(result$target)])), " are not single ",
      "numbers, so they have no place on a curve. Use kind = \"estimates\"."
    )
  }
  has_band <- "band_low" %in% names(result)
  values <- c("estimate", "conf_low", "conf_high", if (has_band) c("band_low", "band_high"))
  panels <- other_labels(result, "policy")
  rows <- plot_rows(result, c("target", values), panels)
  # Segments share an axis, so that they can be compared.
  shared <- !any(c("outcome", "estimand") %in% panels)
  rows <- within_reliable_span(rows, values, if (shared) 1 else rows$panel)
  has_intervals <- !all(is.na(rows$conf_low))
  note <- c(
    "Estimates without intervals.", "The ribbon is the interval at each target.",
    "Inner ribbon: the interval at each target. Outer: a band that holds at all at once."
  )[1 + has_intervals * (1 + has_band)]
  drawn <- ggplot2::aes(.data$target, .data$estimate, colour = .data$status, group = .data$stretch)
  ggplot2::ggplot(stretches(rows), drawn) +
    list(
      if (has_intervals) ribbon("conf_low", "conf_high", 0.2),
      if (has_intervals && has_band) ribbon("band_low", "band_high", 0.15),
      threshold_line(rows, values, marks$threshold), target_axis(marks$design),
      ggplot2::geom_line(na.rm = TRUE),
      ggplot2::geom_point(ggplot2::aes(group = NULL), rows, size = 1.2, na.rm = TRUE),
      status_scale(rows),
      facets(rows, if (shared) "fixed" else "free_y"),
      ggplot2::labs(y = quantity(result, marks$baseline), subtitle = note)
    )
}

# Runs of one status, in which a step is reliable if both its ends are.
stretches <- function(rows) {
  rows <- rows[order(rows$panel, rows$target), ]
  from <- which(rows$panel[-1] == rows$panel[-nrow(rows)])
  if (length(from) == 0) {
    return(cbind(rows, stretch = seq_len(nrow(rows))))
  }
  status <- pmax(as.integer(rows$status[from]), as.integer(rows$status[from + 1]))
  stretch <- cumsum(c(TRUE, diff(status) != 0 | diff(from) != 1))
  ends <- unique(data.frame(row = c(from, from + 1), status = status, stretch = stretch))
  drawn <- rows[ends$row, ]
  drawn$status <- factor(statuses[ends$status], statuses)
  drawn$stretch <- ends$stretch
  drawn
}

plot_estimates <- function(result, marks) {
  values <- c("estimate", "conf_low", "conf_high")
  named <- other_labels(result, c("outcome", "estimand"))
  panels <- varying(result, c("outcome", if (length(named) > 0) "estimand"))
  named <- Find(length, list(named, varying(result, "estimand"), "policy"))
  rows <- plot_rows(result, values, panels)
  rows$row <- row_labels(result, named)
  rows <- within_reliable_span(rows, values)
  ggplot2::ggplot(rows, ggplot2::aes(.data$estimate, .data$row, colour = .data$status)) +
    list(
      threshold_line(rows, values, marks$threshold, vertical = TRUE),
      ggplot2::geom_linerange(
        ggplot2::aes(xmin = .data$conf_low, xmax = .data$conf_high), linewidth = 0.8, na.rm = TRUE
      ),
      ggplot2::geom_point(size = 2.2, na.rm = TRUE),
      row_axis(), status_scale(rows), facets(rows, "free_x"),
      ggplot2::labs(x = quantity(result, marks$baseline))
    )
}

# The best group is on top, so the budget runs out somewhere down the plot.
plot_groups <- function(result, marks) {
  values <- c("estimate", "conf_low", "conf_high")
  cost <- if (all(result$cost > 0)) result$cost else 1
  labels <- joined_labels(result, key_columns(result), ", ")
  shown <- data.frame(
    outcome = "", estimand = "", policy = sprintf("%s (%.0f%%)", labels, 100 * result$probability),
    plain_frame(result)[values] / cost, reliable = result$reliable
  )
  per <- if (all(cost == 1)) "member treated" else "unit of cost"
  title <- paste("effect on everyone, per", per)
  plot_estimates(shown[order(-result$probability, -shown$estimate), ], marks) +
    ggplot2::labs(x = title, subtitle = "Each group, with the share of it that is treated.")
}
