set.seed(1)
n <- 400
users <- data.frame(
  id = seq_len(n), z = rbinom(n, 1, 0.5), x = runif(n), team = rep(seq_len(n / 4), each = 4),
  region = rep(c("north", "south"), each = n / 2)
)
users$y <- 1 + users$z + ave(users$z, users$team) + rnorm(n)
users$y2 <- users$y + users$x
users$q <- 0.4 + users$x / 5
ring <- data.frame(source = seq_len(n), target = c(2:n, 1L))

quietly <- function(call) {
  suppressWarnings(call, classes = "offpolicy_unreliable_warning")
}

on_ring <- function(frame = users, influence = influence_from_edges(ring), ...) {
  transport(frame, "y", "z",
    unit = "id", influence = influence, order = 1, design = 0.5, target = 0.7, ...
  )
}

# The order-1 estimate at design 0.5 and target 0.7, from its formula. `affects[i, j]` says that
# i's treatment affects j.
by_formula <- function(affects, frame = users) {
  diag(affects) <- 1
  terms <- (0.7 - 0.5) * (frame$z - 0.5) / 0.25
  mean(frame$y * (1 + drop(terms %*% affects)))
}

one_way <- matrix(0, n, n)
one_way[as.matrix(ring)] <- 1
both_ways <- one_way + t(one_way)

expect_refusal <- function(call, words) {
  expect_error(call, words, fixed = TRUE, class = "offpolicy_error")
}

# Whoever names a Python expects the tests to run, so then a failure to start is not skipped.
skip_without_python <- function() {
  skip_if_not(nzchar(Sys.getenv("OFFPOLICY_PYTHON")) || offpolicy_available(), "Python is absent")
}
