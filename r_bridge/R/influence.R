#' Who can affect whom
#'
#' A unit's influence set is itself and the units whose treatment can affect its outcome. Pass the
#' result of one of these functions as `influence`; `influence = NULL` means no interference.
#'
#' * `influence_from_edges()`: the units within `hops` edges. Repeated edges and self-loops change
#'   nothing.
#' * `influence_from_graph()`: the same from an igraph graph, with its own direction, or from an
#'   adjacency matrix.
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
#'   Edge weights are ignored.
#' @param id The vertex attribute that holds the table's ids. For a matrix, `"name"` is its row
#'   and column names. `NULL` means the vertex numbers 1, 2, ..., which are also used when `id` is
#'   left out and the graph has no names. A numeric attribute `id` is then used instead, with a
#'   warning.
#' @param column The column, or columns, of the experiment's table that hold the groups.
#' @param influence The result of one of the other functions.
#' @param ids The ids of the tables that later calls will use.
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
                                 hops = 1) {
  require_arguments(environment(), "edges")
  edges <- edge_table(edges)
  ends <- list(source = rlang::enquo(source), target = rlang::enquo(target))
  if (missing(source) && missing(target)) {
    ends[] <- lapply(default_ends(names(edges)), rlang::as_quosure)
  }
  network_spec(new_side(edges, "edge table", "edges", ends), directed, hops)
}

network_spec <- function(side, directed, hops) {
  description <- paste0(
    counted(length(side$ids[[1]]), if (isTRUE(directed)) "directed edge" else "edge"),
    ", within ", describe(hops), if (isTRUE(hops == 1)) " hop" else " hops"
  )
  values <- c(side$names, list(directed = directed, hops = hops))
  new_spec("Influence.from_edges", "influence", description, values, side = side)
}

#' @rdname influence_sets
#' @export
influence_from_graph <- function(graph, id = "name", hops = 1) {
  require_arguments(environment(), "graph")
  network <- network_of(graph)
  if (missing(id) && is.null(network$attributes[["name"]])) {
    id <- id_without_names(network$attributes)
  }
  ids <- if (is.null(id)) seq_len(network$vertices) else vertex_ids(network$attributes, id)
  side <- list(
    argument = "edges", names = list(source = "source", target = "target"),
    ids = list(source = ids[network$ends[, 1]], target = ids[network$ends[, 2]]),
    vertices = if (is.null(id)) network$vertices
  )
  network_spec(side, network$directed, hops)
}

#' @rdname influence_sets
#' @export
influence_from_groups <- function(column) {
  require_arguments(environment(), "column")
  column <- rlang::enquo(column)
  description <- paste("groups of", deparse1(rlang::quo_squash(column), nlines = 1))
  new_spec("Influence.from_groups", "influence", description, columns = list(column = column))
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
