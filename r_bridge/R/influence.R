#' Who can affect whom
#'
#' A unit's influence set is itself and the units whose treatment can affect its outcome. Pass the
#' result of one of these functions as `influence`; `influence = NULL` means no interference.
#'
#' * `influence_from_edges()`: the units within `hops` edges. Self-loops change nothing, and nor do
#'   repeated edges without a `weight`.
#' * `influence_from_graph()`: the same from an igraph graph, with its own direction, or from an
#'   adjacency matrix.
#' * `influence_from_matrix()`: the ties of a matrix, with its values as their weights.
#' * `influence_from_points()`: the units nearby, within each experiment.
#' * `influence_from_groups()`: the units of the same group.
#' * `influence_everyone()`: all units, which gives the global inverse-probability weight.
#' * `influence_prepare()`: resolves the sets once, to speed up repeated calls.
#'
#' All of them can be kept with [saveRDS()] and sent to other R processes.
#'
#' @param edges A data frame or a two-column matrix, with a row for each edge. If it has the
#'   `experiment` columns of a call, each experiment has its own edges.
#' @param source,target The columns of `edges` that hold the ids of an edge's ends. Left out,
#'   they are `source` and `target`, or else `from` and `to`, or else a matrix's two columns.
#' @param directed If `TRUE`, the source's treatment affects the target's outcome, and not the
#'   other way round.
#' @param hops How many edges a treatment's effect can cross.
#' @param graph An igraph graph, or a square matrix (base or from the Matrix package). An entry in
#'   row `i` and column `j` that is not zero means that `i`'s treatment affects `j`'s outcome.
#'   Its values are ignored.
#' @param weight The column of `edges`, or the name of the graph's edge attribute, that holds each
#'   tie's strength, for `order = "weighted"` and an exposure's `weighted_share`. A weight of 0 is
#'   no tie. Repeated rows add, and unless `directed` so do those of a pair in its two directions.
#'   It needs `hops = 1`.
#' @param matrix A square matrix (base or from the Matrix package). The entry in row `i` and column
#'   `j` is the strength of `j`'s influence on `i`, as in a matrix of spatial weights. That is the
#'   transpose of what `graph` takes. The diagonal is not read.
#' @param x,y The columns of the experiment's table that hold the coordinates.
#' @param radius A unit is affected by those at this distance or less.
#' @param k A unit is affected by its `k` nearest, and by any others as near as the last of them.
#' @param geographic If `TRUE`, `x` is the longitude and `y` the latitude, in degrees, and distances
#'   are in km along the globe.
#' @param decay Gives each tie the weight `exp(-distance / decay)`.
#' @param null_groups For a unit whose group is `NA`, `"raise"` an error, or take it as `"alone"`.
#' @param id The vertex attribute that holds the table's ids. For a matrix, `"name"` is its row
#'   and column names. `NULL` means the vertex numbers 1, 2, ..., which are also used when `id` is
#'   left out and the graph has no names. A numeric attribute `id` is then used instead, with a
#'   warning.
#' @param column The column, or columns, of the experiment's table that hold the groups.
#' @param influence The result of one of the other functions.
#' @param ids The id of each row of `matrix`; or the ids of the tables that later calls will use.
#' @return An object of class `offpolicy_influence`.
#' @examplesIf offpolicy_available()
#' users <- data.frame(id = 1:200, z = rbinom(200, 1, 0.5), y = rnorm(200), team = 1:50)
#' ring <- influence_from_edges(data.frame(from = 1:200, to = c(2:200, 1)))
#' ring <- influence_prepare(ring, users$id)
#' transport(users, y, z, unit = id, influence = ring, order = 1, design = 0.5, target = 0.6)
#'
#' teams <- influence_from_groups(team)
#' transport(users, y, z, influence = teams, order = 1, design = 0.5, target = 0.6)
#' @name influence_sets
NULL

#' @rdname influence_sets
#' @export
influence_from_edges <- function(edges, source = "source", target = "target", directed = FALSE,
                                 hops = 1, weight = NULL) {
  require_arguments(environment(), "edges")
  edges <- edge_table(edges)
  ends <- list(source = rlang::enquo(source), target = rlang::enquo(target))
  if (missing(source) && missing(target)) {
    require_default_ends(names(edges))
    ends[] <- lapply(default_ends(names(edges)), rlang::as_quosure)
  }
  weight <- rlang::enquo(weight)
  if (!rlang::quo_is_null(weight)) {
    ends$weight <- weight
  }
  network_spec(new_side(edges, "edge table", "edges", ends), directed, hops)
}

network_spec <- function(side, directed, hops) {
  description <- paste0(
    counted(length(side$ids[[1]]), if (isTRUE(directed)) "directed edge" else "edge"),
    ", within ", describe(hops), if (isTRUE(hops == 1)) " hop" else " hops",
    if (length(side$weights) > 0) ", with weights"
  )
  values <- c(side$names, list(directed = directed, hops = hops))
  new_spec("Influence.from_edges", "influence", description, values, side = side)
}

#' @rdname influence_sets
#' @export
influence_from_graph <- function(graph, id = "name", hops = 1, weight = NULL) {
  require_arguments(environment(), "graph")
  network <- network_of(graph)
  if (missing(id) && is.null(network$attributes[["name"]])) {
    id <- id_without_names(network$attributes)
  }
  ids <- if (is.null(id)) seq_len(network$vertices) else vertex_ids(network$attributes, id)
  weights <- if (!is.null(weight)) edge_weights(network, weight)
  side <- edge_side(ids[network$ends[, 1]], ids[network$ends[, 2]], weights)
  side$vertices <- if (is.null(id)) network$vertices
  network_spec(side, network$directed, hops)
}

edge_side <- function(source, target, weights) {
  side <- list(
    argument = "edges", names = list(source = "source", target = "target"),
    ids = list(source = source, target = target)
  )
  if (!is.null(weights)) {
    side$names$weight <- "weight"
    side$weights <- list(weight = weights)
  }
  side
}

#' @rdname influence_sets
#' @export
influence_from_matrix <- function(matrix, ids) {
  require_arguments(environment(), c("matrix", "ids"))
  matrix <- if (is.data.frame(matrix)) as.matrix(matrix) else matrix
  if (!is.matrix(matrix) && !inherits(matrix, "Matrix")) {
    fail("`matrix` must be a square matrix of numbers, not ", describe(matrix), ".")
  }
  if (is.matrix(matrix) && is.numeric(matrix)) {
    diag(matrix) <- 0
  }
  ends <- matrix_ends(matrix, "matrix")
  ends <- ends[ends[, 1] != ends[, 2], , drop = FALSE]
  ids <- matrix_ids(matrix, ids)
  network_spec(edge_side(ids[ends[, 2]], ids[ends[, 1]], as.double(matrix[ends])), TRUE, 1)
}

#' @rdname influence_sets
#' @export
influence_from_points <- function(x, y, radius = NULL, k = NULL, geographic = FALSE, decay = NULL) {
  require_arguments(environment(), c("x", "y"))
  columns <- list(x = rlang::enquo(x), y = rlang::enquo(y))
  values <- list(radius = radius, k = k, geographic = geographic, decay = decay)
  description <- rlang::exec(call_text, "points", !!!columns, !!!values)
  new_spec("Influence.from_points", "influence", description, values, columns)
}

#' @rdname influence_sets
#' @export
influence_from_groups <- function(column, null_groups = "raise") {
  require_arguments(environment(), "column")
  column <- rlang::enquo(column)
  description <- paste("groups of", deparse1(rlang::quo_squash(column), nlines = 1))
  values <- list(null_groups = null_groups)
  new_spec("Influence.from_groups", "influence", description, values, list(column = column))
}

#' @rdname influence_sets
#' @export
influence_everyone <- function() {
  new_spec("Influence.everyone", "influence", "everyone")
}

#' @rdname influence_sets
#' @export
influence_prepare <- function(influence, ids) {
  require_arguments(environment(), c("influence", "ids"))
  if (!inherits(influence, "offpolicy_influence")) {
    fail("`influence` must come from influence_from_edges() or the like, not ", describe(influence))
  }
  if (is.null(influence$side)) {
    return(influence)
  }
  ids <- plain_vector(if (is.data.frame(ids) && length(ids) == 1) ids[[1]] else ids, "ids")
  influence$prepared <- list(
    ids = ids, column = encode_column(ids, "ids", ids = TRUE), handle = new_handle()
  )
  ask_python(list(check = spec_node(influence, NULL)))
  influence
}

# Python keeps the resolved sets under a token until R collects this environment.
new_handle <- function() {
  handle <- new.env(parent = emptyenv())
  handle$token <- paste0(basename(tempfile("")), format(Sys.time(), "-%s-%OS6:"))
  reg.finalizer(handle, function(handle) session$released <- c(session$released, handle$token))
  handle
}

prepared_node <- function(spec, call, experiment) {
  keys <- paste(intersect(experiment, names(spec$side$frame)), collapse = ",")
  key <- as_utf8(paste0(spec$prepared$handle$token, keys))
  node("prepared", key = key, influence = call, ids = spec$prepared$column)
}
