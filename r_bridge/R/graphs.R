# Edge lists, igraph graphs and adjacency matrices as pairs of ids.

edge_table <- function(edges) {
  if (!is.matrix(edges)) {
    return(edges)
  }
  table <- as.data.frame(edges)
  if (ncol(edges) == 2 && !all(default_ends(names(table)) %in% names(table))) {
    # Its own names stay, for a call that gives them.
    table[c("source", "target")] <- table
  } else if (is.null(colnames(edges)) || identical(rownames(edges), colnames(edges))) {
    fail(
      "A matrix of edges must have two columns, but `edges` has ", ncol(edges), ". For an ",
      "adjacency matrix use influence_from_graph()."
    )
  }
  table
}

default_ends <- function(names) {
  usual <- c("source", "target")
  if (!all(usual %in% names) && all(c("from", "to") %in% names)) c("from", "to") else usual
}

# Someone who left both ends at their defaults may not know that these arguments exist.
require_default_ends <- function(names) {
  if (length(names) > 1 && !any(default_ends(names) %in% tolower(trimws(names)))) {
    quoted <- encodeString(names[1:2], quote = "\"")
    fail(
      "The edge table has no column 'source' or 'target', only ", examples(names), ". Name the ",
      "two ends of an edge, as in source = ", quoted[1], ", target = ", quoted[2], ". If ties are ",
      "directed, the source affects the target."
    )
  }
}

network_of <- function(graph) {
  if (inherits(graph, "igraph")) {
    need_package("igraph", "Reading a graph")
    return(list(
      ends = igraph::as_edgelist(graph, names = FALSE), directed = igraph::is_directed(graph),
      vertices = igraph::vcount(graph), attributes = igraph::vertex_attr(graph),
      edge_attributes = igraph::edge_attr(graph)
    ))
  }
  if (!is.matrix(graph) && !inherits(graph, "Matrix")) {
    fail(
      "`graph` must be an igraph graph or an adjacency matrix, not ", describe(graph), ". For a ",
      "table of edges use influence_from_edges()."
    )
  }
  list(
    ends = matrix_ends(graph), directed = TRUE, vertices = nrow(graph),
    attributes = Filter(length, list(name = matrix_names(graph)))
  )
}

matrix_ends <- function(graph, argument = "graph") {
  if (nrow(graph) != ncol(graph) || is.character(graph)) {
    fail(
      "An adjacency matrix must be square and numeric, but `", argument, "` has ",
      counted(nrow(graph), "row"), " and ", counted(ncol(graph), "column"), " of type ",
      typeof(graph), ". Pass an edge list to influence_from_edges()."
    )
  }
  if (anyNA(graph)) {
    fail("The adjacency matrix has ", counted(sum(is.na(graph)), "NA"), ". Use 0 for no edge.")
  }
  find <- if (is.matrix(graph)) which else Matrix::which
  unname(find(graph != 0, arr.ind = TRUE))
}

matrix_names <- function(graph) {
  names <- Filter(length, dimnames(graph))
  if (length(names) == 2 && any(names[[1]] != names[[2]], na.rm = TRUE)) {
    differing <- which(names[[1]] != names[[2]])
    fail(
      "The adjacency matrix has different row and column names in ",
      counted(length(differing), "place"), ": rows ", examples(names[[1]][differing]),
      " against columns ", examples(names[[2]][differing]), ". Give both the same names in the ",
      "same order; read.csv() needs check.names = FALSE."
    )
  }
  if (length(names) > 0) names[[1]]
}

edge_weights <- function(network, weight) {
  attributes <- network$edge_attributes
  if (!rlang::is_string(weight) || !weight %in% names(attributes)) {
    fail(
      "The graph has no edge attribute ", describe(weight), "; it has ",
      if (length(attributes) > 0) examples(names(attributes)) else "none",
      ". Name one as `weight`. For the values of a matrix use influence_from_matrix()."
    )
  }
  plain_vector(attributes[[weight]], weight)
}

# The id of each row of a matrix, which its own names must not contradict.
matrix_ids <- function(matrix, ids) {
  if (length(ids) != nrow(matrix)) {
    fail(
      "`matrix` has ", counted(nrow(matrix), "row"), ", but there are ", counted(length(ids), "id"),
      ". It needs a row and a column for each, in their order."
    )
  }
  ids <- plain_vector(ids, "ids")
  faulty <- unique(ids[duplicated(ids) | is.na(ids)])
  if (length(faulty) > 0) {
    fail(
      "`ids` has ", counted(length(faulty), "value"), " that repeat or are NA: ", examples(faulty),
      ". Give each row of the matrix an id of its own."
    )
  }
  names <- matrix_names(matrix)
  if (setequal(names, as.character(ids)) && any(names != as.character(ids))) {
    fail(
      "The names of `matrix` are ", examples(names), ", but `ids` are ", examples(ids),
      ". Put its rows, its columns and the ids in one order."
    )
  }
  as_codes(ids)
}

# Vertex numbers and an attribute that also numbers the vertices could both match the table's ids.
id_without_names <- function(attributes) {
  numberings <- names(Filter(function(values) {
    numbers <- if (is.atomic(values)) suppressWarnings(as.numeric(as.character(values))) else NA
    isTRUE(all(numbers == round(numbers))) && !anyDuplicated(numbers) &&
      any(numbers != seq_along(numbers))
  }, attributes))
  id <- Find(function(name) tolower(name) == "id", numberings)
  if (length(numberings) > 0) {
    used <- if (is.null(id)) "their numbers 1, 2, ..." else paste("the attribute", examples(id))
    caution(
      "The graph's vertices have no names, so they are matched to the table by ", used,
      ". Choose with id = \"", c(id, numberings)[1], "\", or id = NULL for their numbers."
    )
  }
  id
}

vertex_ids <- function(attributes, id) {
  if (!rlang::is_string(id) || !id %in% names(attributes)) {
    fail(
      "The graph has no vertex attribute ", describe(id), "; it has ",
      if (length(attributes) > 0) examples(names(attributes)) else "none",
      ". Name one as `id`, or pass id = NULL to use vertex numbers."
    )
  }
  ids <- plain_vector(attributes[[id]], id)
  faulty <- ids[duplicated(ids) | is.na(ids)]
  if (length(faulty) > 0) {
    fail(
      "The vertex attribute ", examples(id), " is missing or repeated in ",
      counted(length(faulty), "case"), ": ", examples(unique(faulty)),
      ". Give each vertex an id of its own."
    )
  }
  as_codes(ids)
}

# Ids that count from 0 would tie every unit to the wrong neighbours.
require_vertex_numbers <- function(ids, vertices) {
  numbers <- if (is.numeric(ids)) ids else suppressWarnings(as.numeric(as.character(ids)))
  strangers <- unique(ids[!is.na(ids) & (is.na(numbers) | numbers < 1 | numbers > vertices)])
  if (length(strangers) > 0) {
    fail(
      "The graph's vertices are numbered 1 to ", vertices, ", but the table has ",
      counted(length(strangers), "other id"), ": ", examples(strangers),
      ". Name the vertices, or the matrix's rows and columns, with the table's ids, or pass the ",
      "vertex attribute that holds them as `id`."
    )
  }
}
