# How the interval widens: along the targets if there are many, and otherwise along the size.

plot_sensitivity <- function(result, marks) {
  values <- c("estimate", "conf_low", "conf_high")
  along_targets <- runs_along_targets(result)
  panels <- c(other_labels(result, c("policy", "omitted")), if (!along_targets) "policy")
  rows <- plot_rows(result, c(values, "target", "omitted", "bias_bound", "omitted_to_flip"), panels)
  layers <- if (along_targets) by_target(rows, values, marks) else by_norm(rows, values, marks)
  ggplot2::ggplot() + layers + status_scale(rows, "colour") + facets(rows, "free_y") +
    ggplot2::labs(
      y = quantity(result, marks$baseline),
      subtitle = "The interval, widened by the largest bias that the omitted size allows."
    )
}

by_target <- function(rows, values, marks) {
  rows <- within_reliable_span(rows, values)
  # The widest is drawn first, so that the narrower ones stay visible.
  rows$size <- factor(rows$omitted, sort(unique(rows$omitted), decreasing = TRUE))
  middle <- rows[rows$omitted == rows$omitted[1] & !is.na(rows$estimate), ]
  ends <- ggplot2::aes(.data$target, ymin = .data$conf_low, ymax = .data$conf_high)
  shades <- grDevices::colorRampPalette(c("#e1ecf7", "#86b1dc"))
  centre <- ggplot2::aes(.data$target, .data$estimate)
  list(
    ggplot2::geom_ribbon(ggplot2::aes(!!!ends, fill = .data$size), rows, na.rm = TRUE),
    ggplot2::scale_fill_manual("omitted size", values = shades(nlevels(rows$size))),
    threshold_line(rows, values, marks$threshold), target_axis(marks$design),
    ggplot2::geom_line(centre, middle, colour = blue),
    ggplot2::geom_point(ggplot2::aes(!!!centre, colour = .data$status), middle)
  )
}

by_norm <- function(rows, values, marks) {
  unwidened <- rows[!duplicated(rows$panel) & !rows$panel %in% rows$panel[rows$omitted == 0], ]
  unwidened$omitted <- 0 * unwidened$omitted
  unwidened$conf_low <- unwidened$conf_low + unwidened$bias_bound
  unwidened$conf_high <- unwidened$conf_high - unwidened$bias_bound
  rows <- rbind(rows, unwidened)
  flips <- rows[!duplicated(rows$panel), ]
  flips <- flips[which(flips$omitted_to_flip > 0 & flips$omitted_to_flip <= max(rows$omitted)), ]
  flips$label <- sprintf(" flips at %.2g ", flips$omitted_to_flip)
  ends <- ggplot2::aes(.data$omitted, ymin = .data$conf_low, ymax = .data$conf_high)
  filled <- ggplot2::aes(!!!ends, fill = .data$status)
  list(
    ggplot2::geom_ribbon(filled, rows, alpha = 0.22, na.rm = TRUE),
    ggplot2::scale_fill_manual(values = stats::setNames(c(blue, grey), statuses), guide = "none"),
    threshold_line(rows, values, marks$threshold),
    ggplot2::geom_line(ggplot2::aes(.data$omitted, .data$estimate, colour = .data$status), rows),
    ggplot2::geom_vline(
      ggplot2::aes(xintercept = .data$omitted_to_flip), flips, colour = orange, linetype = 2
    ),
    ggplot2::geom_text(
      ggplot2::aes(.data$omitted_to_flip, Inf, label = .data$label), flips,
      colour = orange, size = 3.2, hjust = "inward", vjust = 1.3
    ),
    ggplot2::labs(x = "omitted size per unit")
  )
}
