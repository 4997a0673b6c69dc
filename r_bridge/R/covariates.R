# Covariates that are given as a formula or a matrix.

# The formula's terms as named columns. The regression has an intercept of its own.
formula_columns <- function(formula, table) {
  if (length(formula) != 2) {
    fail("`covariates` must be a one-sided formula. Write ~ ", deparse1(formula[[3]]), ".")
  }
  explained(expression = formula, role = "covariates", {
    data <- all_with_declared_na(as.data.frame(table$frame))
    variables <- stats::model.frame(formula, data, na.action = stats::na.pass)
    terms <- attr(variables, "terms")
    if (any(attr(terms, "order") > 1)) {
      columns <- stats::model.matrix(terms, variables)
      rownames(columns) <- NULL
      as.list(as.data.frame(columns))[attr(columns, "assign") > 0]
    } else {
      # Factors stay whole. In ~ . - y the frame holds y, which no term uses.
      as.list(variables)[match(attr(terms, "term.labels"), rownames(attr(terms, "factors")))]
    }
  })
}

# Adds a column, or each column of a matrix or a data frame, and returns their names.
add_covariates <- function(table, label, values) {
  if (length(dim(values)) != 2 || (is.matrix(values) && ncol(values) == 1)) {
    return(add_column(table, label, values))
  }
  is_frame <- is.data.frame(values)
  labels <- if (is_frame) names(values) else paste0(label, "[, ", seq_len(ncol(values)), "]")
  unlist(lapply(seq_len(ncol(values)), function(j) {
    add_column(table, labels[j], if (is_frame) values[[j]] else unname(values[, j]))
  }))
}
