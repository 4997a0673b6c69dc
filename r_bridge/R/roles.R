# What each argument means. An argument that is not listed here is an ordinary R value.

# One or more columns whose values, taken together, say which group a row is in.
grouping_roles <- c("by", "experiment", "column", "cluster", "groups")
several_columns <- c("outcome", "covariates", grouping_roles)
one_column_roles <- c(
  "treatment", "unit", "arm", "sample_weight", "per", "numerator", "denominator", "x", "y"
)
# A probability, a column of them, or a design.
policy_roles <- c("design", "baseline", "probability")

argument_node <- function(table, quosure, role) {
  if (role == "outcome") {
    return(outcome_node(table, quosure))
  }
  if (role %in% several_columns) {
    return(names_node(many_columns(table, quosure, role)))
  }
  if (role %in% table$several_policies) {
    return(many_policies(table, quosure, role))
  }
  if (role %in% policy_roles) {
    return(one_policy(table, quosure, role))
  }
  if (role == "sample_weight" && is_precision(table, quosure)) {
    return(value_node(plain_value(quosure, role), role, table))
  }
  if (role %in% one_column_roles) {
    return(value_node(one_column(table, quosure, role)))
  }
  switch(role,
    order = value_node(unmixed(plain_value(quosure, role)), role, table),
    influence = influence_node(table, quosure),
    estimand = estimand_node(quosure),
    cost = ,
    share = amount_node(table, quosure, role),
    value_node(plain_value(quosure, role), role, table)
  )
}

plain_value <- function(quosure, role) {
  explained(rlang::eval_tidy(quosure), rlang::quo_squash(quosure), role)
}

# c("own", 1, 2) has turned its numbers into text.
unmixed <- function(orders) {
  if (!is.character(orders) || length(orders) == 1) {
    return(orders)
  }
  lapply(orders, utils::type.convert, as.is = TRUE)
}

# c() dispatches on its first argument alone, so c("direct", Derivative(1)) needs help.
estimand_node <- function(quosure) {
  if (rlang::quo_is_call(quosure, "c")) {
    parts <- as.list(rlang::quo_get_expr(quosure))[-1]
    quosure <- rlang::quo_set_expr(quosure, as.call(c(c.offpolicy_spec, parts)))
  }
  estimands <- plain_value(quosure, "estimand")
  if (rlang::is_bare_list(estimands) && all(c("description", "values") %in% names(estimands))) {
    fail("`estimand` was taken apart by c(). Combine estimands with list().")
  }
  value_node(estimands, "estimand")
}

outcome_node <- function(table, quosure) {
  check_formula_habits(rlang::quo_squash(quosure), table, "outcome")
  outcomes <- lapply(evaluate_items(table, quosure, "outcome"), function(item) {
    is_ratio <- inherits(item$value, "offpolicy_ratio")
    if (is_ratio) list(item$value) else as.list(unname(item_columns(item, table, "outcome")))
  })
  outcomes <- unique(do.call(c, unname(outcomes)))
  if (length(outcomes) > 0) list_node(outcomes, "outcome", table)
}

# One number, or a column of them.
amount_node <- function(table, quosure, role) {
  values <- lapply(evaluate_items(table, quosure, role), `[[`, "value")
  is_number <- length(values) == 1 && is.numeric(values[[1]]) && length(values[[1]]) == 1
  value_node(if (is_number) values[[1]] else one_column(table, quosure, role), role)
}

names_node <- function(names) {
  if (length(names) > 0) value_node(unname(names))
}

influence_node <- function(table, quosure) {
  influence <- tryCatch(plain_value(quosure, "influence"), offpolicy_error = function(error) {
    name <- rlang::quo_squash(quosure)
    if (!is.symbol(name) || !as.character(name) %in% names(table$frame)) {
      stop(error)
    }
    groups <- deparse1(call("influence_from_groups", name))
    fail("`influence` is a column. If units affect each other within it, write ", groups, ".")
  })
  if (!is.null(influence) && !inherits(influence, "offpolicy_influence")) {
    fail(
      "`influence` must be an influence or NULL, not ", describe(influence), ". Wrap it in ",
      "influence_from_edges(), influence_from_graph() or influence_from_groups()."
    )
  }
  value_node(influence, "influence", table)
}

many_columns <- function(table, quosure, role) {
  check_formula_habits(rlang::quo_squash(quosure), table, role)
  unique(unlist(lapply(evaluate_items(table, quosure, role), item_columns, table, role)))
}

one_column <- function(table, quosure, role) {
  names <- many_columns(table, quosure, role)
  if (length(names) > 1) {
    fail("`", role, "` must be one column, but selects ", length(names), ": ", examples(names), ".")
  }
  names
}

item_columns <- function(item, table, role) {
  value <- item$value
  add <- function(label, values) add_for_role(table, c(item$alias, label)[1], values, role)
  if (role == "covariates" && inherits(value, "formula")) {
    columns <- formula_columns(value, table)
    return(unlist(Map(add_covariates, list(table), names(columns), columns)))
  }
  if (names_columns(item, table)) {
    absent <- setdiff(value, names(table$frame))
    if (length(absent) > 0) {
      fail_missing_column(table, absent[1], role)
    }
    return(unlist(lapply(value, function(name) add(name, column_of(table, name)))))
  }
  if (NROW(value) != table$rows || is.function(value) || is.language(value)) {
    fail(
      "`", role, "` must be a column, or have one value for each of the ", table$name, "'s ",
      counted(table$rows, "row"), ", but ", item$label, " is ", describe(value), "."
    )
  }
  check_names_in_order(value, item$label, table, role)
  add(item$label, value)
}

add_for_role <- function(table, label, values, role) {
  if (role %in% grouping_roles) {
    refuse_rounded_groups(values, label, role)
  }
  add <- if (role == "covariates") add_covariates else add_column
  add(table, label, values)
}

# Text that did not come from the table names columns, unless it is plainly one value per row.
names_columns <- function(item, table) {
  value <- item$value
  is.character(value) && !isTRUE(item$from_table) &&
    (length(value) != table$rows || table$rows == 1 || all(value %in% names(table$frame)))
}

one_policy <- function(table, quosure, role) {
  policies <- policies_of(table, quosure, role)
  if (length(policies) > 1) {
    fail(
      "`", role, "` has ", length(policies), " values. It must be one probability, a column, or ",
      "one value for each of the table's ", counted(table$rows, "row"), "."
    )
  }
  if (length(policies) == 1) value_node(policies[[1]], role, table)
}

many_policies <- function(table, quosure, role) {
  policies <- policies_of(table, quosure, role)
  labels <- rlang::names2(policies)
  if (length(policies) == 0 && role == "design") {
    return(NULL)
  }
  if (!any(nzchar(labels))) {
    one <- length(policies) == 1
    return(if (one) value_node(policies[[1]], role, table) else list_node(policies, role, table))
  }
  labels[!nzchar(labels)] <- vapply(policies[!nzchar(labels)], policy_label, "")
  if (anyDuplicated(labels)) {
    fail("`", role, "` has two policies labelled ", examples(labels[duplicated(labels)]), ".")
  }
  dict_node(labels, policies, role, table)
}

policy_label <- function(policy) {
  if (is.numeric(policy)) sprintf("%.12g", policy) else format(policy)
}

# Each policy as a number, the name of a crossing column, or a design.
policies_of <- function(table, quosure, role) {
  policies <- lapply(evaluate_items(table, quosure, role), function(item) {
    found <- item_policies(item[names(item) != "alias"], table, role)
    if (length(item$alias) == 1 && length(found) == 1) {
      names(found) <- item$alias
    }
    found
  })
  as.list(do.call(c, policies))
}

item_policies <- function(item, table, role) {
  value <- item$value
  if (inherits(value, "offpolicy_design")) {
    return(list(value))
  }
  if (is.numeric(value) && !is_per_row(item, table, role)) {
    return(as.list(value))
  }
  if (!is.character(value) && NROW(value) != table$rows) {
    fail("`", role, "` must be a probability or a column of them, not ", describe(value), ".")
  }
  as.list(item_columns(item, table, role))
}

# A numeric vector is several policies, or one policy that differs by row. Never guess which.
is_per_row <- function(item, table, role) {
  value <- item$value
  if (length(value) == 1) {
    return(FALSE)
  }
  if (isTRUE(item$from_table) || inherits(value, "AsIs")) {
    return(TRUE)
  }
  if (length(value) != table$rows) {
    return(FALSE)
  }
  if (role %in% table$several_policies && !any(vapply(table$frame, identical, TRUE, value))) {
    fail(
      "`", role, "` has as many values as the table has rows. For one policy that differs by row ",
      "write I(", item$label, "); for that many policies, as.list(", item$label, ")."
    )
  }
  TRUE
}
