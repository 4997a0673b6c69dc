# An exposure's rule as a tree. The other half is polars_offpolicy/r/_rules.py.

rule_variables <- c("own", "count", "share", "others", "size", "weighted_share")

reads_rule_variables <- function(expression) {
  !rlang::is_call(expression, "$") && any(all.vars(expression) %in% rule_variables)
}

# The rule as a quosure, whether it was written in place, as a formula, or kept in a variable.
written_rule <- function(quosure) {
  expression <- rlang::quo_squash(quosure)
  if (reads_rule_variables(expression) && !rlang::is_call(expression, c("~", "quote"))) {
    return(quosure)
  }
  rule <- plain_value(quosure, "rule")
  if (!is.null(rule) && !(is.language(rule) && reads_rule_variables(rule))) {
    fail("`rule` must be a condition on ", examples(rule_variables), ", such as count >= 2.")
  }
  if (!is.null(rule)) rlang::as_quosure(rule, rlang::quo_get_env(quosure))
}

rule_node <- function(expression, home) {
  if (rlang::is_quosure(expression)) {
    return(rule_node(rlang::quo_get_expr(expression), rlang::quo_get_env(expression)))
  }
  if (!reads_rule_variables(expression)) {
    return(value_node(rule_constant(expression, home, several = FALSE), "rule"))
  }
  if (is.symbol(expression)) {
    return(node("rule", name = as.character(expression), operands = NULL))
  }
  name <- deparse1(expression[[1]])
  parts <- as.list(expression)[-1]
  if (!is.null(names(parts))) {
    fail("`rule` cannot pass named arguments to ", name, "(). Give them in order.")
  }
  operands <- if (name == "%in%") {
    choices <- rule_constant(parts[[2]], home, several = TRUE)
    c(list(rule_node(parts[[1]], home)), lapply(unname(choices), value_node, "rule"))
  } else {
    lapply(parts, rule_node, home)
  }
  if (name == "(") operands[[1]] else node("rule", name = name, operands = operands)
}

rule_constant <- function(expression, home, several) {
  if (reads_rule_variables(expression)) {
    fail("In `rule`, the choices after %in% must be fixed numbers, not ", label_of(expression), ".")
  }
  value <- explained(rlang::eval_tidy(expression, env = home), expression, "rule")
  if (!(is.numeric(value) || is.logical(value)) || !(several || length(value) == 1)) {
    fail("In `rule`, ", deparse1(expression), " must be one number, not ", describe(value), ".")
  }
  value
}

# Python would label the exposure with the translated rule. Variables are shown by their values,
# so that the rules of a loop get labels of their own.
rule_label <- function(own, count, share, rule, weighted_share) {
  filled <- function(expression, home) {
    if (rlang::is_quosure(expression)) {
      return(filled(rlang::quo_get_expr(expression), rlang::quo_get_env(expression)))
    }
    if (!reads_rule_variables(expression)) {
      return(rlang::eval_tidy(expression, env = home))
    }
    if (is.call(expression)) {
      expression[-1] <- lapply(as.list(expression)[-1], filled, home)
    }
    expression
  }
  others <- list(own = own, count = count, share = share, weighted_share = weighted_share)
  others <- Filter(Negate(is.null), others)
  parts <- paste(names(others), vapply(others, deparse1, ""), sep = "=")
  paste0("exposure(", toString(c(parts, deparse1(filled(rule), control = NULL))), ")")
}
