# Finding the entry point. Embedded in Python it is already there; otherwise reticulate starts
# Python, and no data ever goes through reticulate.

session <- new.env(parent = emptyenv())
session$released <- character()

install_remedy <- "Run install_offpolicy(), or `Rscript r_bridge/install.R` in a clone."

entry_point <- function() {
  if (!is.null(session$process) && session$process != Sys.getpid()) {
    fail(
      "offpolicy cannot run in a process forked after its first use, as by mclapply(). Use ",
      "parallel::makeCluster() and parLapply(), or one call with `experiment`."
    )
  }
  if (is.null(session$entry)) {
    start_python()
  }
  session$process <- Sys.getpid()
  session$entry
}

start_python <- function() {
  # rpy2 sets this. With reticulate loaded into such a process, it crashes on exit.
  host <- Sys.getenv("PYTHON_SESSION_INITIALIZED")
  if (startsWith(host, paste0("current_pid=", Sys.getpid(), ":"))) {
    fail("This R runs inside Python. There, first run polars_offpolicy.r.attach().")
  }
  if (!requireNamespace("reticulate", quietly = TRUE)) {
    fail("offpolicy needs the R package reticulate. ", install_remedy)
  }
  running <- reticulate::py_available()
  python <- if (running) reticulate::py_config()$python else chosen_python()
  rlang::inform("offpolicy is starting Python. This takes a few seconds, once in a session.")
  variables <- Sys.getenv()
  on.exit(restore_variables(variables))
  Sys.setenv(RETICULATE_PYTHON = python, R_SESSION_INITIALIZED = paste0("PID=", Sys.getpid()))
  # Up to 1.33, reticulate inspects Python with a script that imports a module gone since 3.12.
  if (utils::packageVersion("reticulate") < "1.34") {
    paths <- c(system.file("shim", package = "offpolicy"), Sys.getenv("PYTHONPATH"))
    Sys.setenv(PYTHONPATH = paste(paths[nzchar(paths)], collapse = .Platform$path.sep))
  }
  script <- sprintf(join_script, rlang::obj_address(session))
  tryCatch(
    reticulate::py_run_string(script, local = TRUE, convert = FALSE),
    error = function(error) fail_to_start(error, python, running)
  )
}

# reticulate puts the working directory on Python's path, where a user's numpy.py would be found.
join_script <- "
import sys
path = sys.path[:]
sys.path[:] = [folder for folder in path if folder not in ('', '.')]
try:
    from polars_offpolicy.r._host import connect
    connect(int('%s', 16))
finally:
    sys.path[:] = path
"

# The files that may name the Python to use: the user's own, for a package in a library that they
# cannot write to, and the package's. Neither outlives an update, which needs new Python code too.
python_records <- function() {
  package <- find.package("offpolicy")
  build <- rlang::hash(c(package, utils::packageDescription("offpolicy")$Built))
  own <- file.path(tools::R_user_dir("offpolicy", "config"), paste0("python-path-", build))
  c(own, file.path(package, "python-path"))
}

chosen_python <- function() {
  record <- Find(file.exists, python_records())
  python <- Sys.getenv("OFFPOLICY_PYTHON")
  if (!nzchar(python) && !is.null(record)) {
    python <- readLines(record, n = 1)
  }
  if (!nzchar(python)) {
    fail("This version of offpolicy has no Python environment yet. ", install_remedy)
  }
  if (!file.exists(python)) {
    fail("offpolicy's Python environment is missing: there is no ", python, ". ", install_remedy)
  }
  python
}

fail_to_start <- function(error, python, running) {
  remedy <- if (running) {
    paste(
      "reticulate had already started that Python. Restart R and call offpolicy first, or",
      "install into its environment with install_offpolicy(venv = FOLDER)."
    )
  } else {
    install_remedy
  }
  reason <- strsplit(conditionMessage(error), "\n", fixed = TRUE)[[1]][1]
  fail("offpolicy could not start in ", python, ": ", reason, "\n", remedy)
}

restore_variables <- function(before) {
  now <- Sys.getenv()
  Sys.unsetenv(setdiff(names(now), names(before)))
  changed <- names(before)[is.na(now[names(before)]) | now[names(before)] != before]
  if (length(changed) > 0) {
    do.call(Sys.setenv, as.list(before)[changed])
  }
}
