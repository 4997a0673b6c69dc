# Finding the entry point. Embedded in Python it is already there; otherwise reticulate starts
# Python, and no data ever goes through reticulate.

session <- new.env(parent = emptyenv())
session$released <- character()

install_remedy <- "Run `Rscript r_bridge/install.R` in a clone of polars-offpolicy."

entry_point <- function() {
  if (!is.null(session$process) && session$process != Sys.getpid()) {
    fail(
      "offpolicy cannot run in a process forked after its first use, as by mclapply(). Use ",
      "parallel::makeCluster() and parLapply(), or one call with `experiment`."
    )
  }
  if (is.null(getOption("offpolicy.entry"))) {
    start_python()
  }
  session$process <- Sys.getpid()
  getOption("offpolicy.entry")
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
  variables <- Sys.getenv()
  on.exit(restore_variables(variables))
  Sys.setenv(RETICULATE_PYTHON = python, R_SESSION_INITIALIZED = paste0("PID=", Sys.getpid()))
  # reticulate 1.28 inspects Python with a script that imports a module gone since Python 3.12.
  if (utils::packageVersion("reticulate") < "1.29") {
    paths <- c(system.file("shim", package = "offpolicy"), Sys.getenv("PYTHONPATH"))
    Sys.setenv(PYTHONPATH = paste(paths[nzchar(paths)], collapse = .Platform$path.sep))
  }
  tryCatch(
    reticulate::py_run_string(join_script, local = TRUE, convert = FALSE),
    error = function(error) fail_to_start(error, python, running)
  )
}

# reticulate puts the working directory on Python's path, where a user's numpy.py would be found.
join_script <- "
import sys
path = sys.path[:]
sys.path[:] = [folder for folder in path if folder not in ('', '.')]
try:
    from polars_offpolicy.r._host import join_running_r
    join_running_r()
finally:
    sys.path[:] = path
"

chosen_python <- function() {
  record <- system.file("python-path", package = "offpolicy")
  python <- Sys.getenv("OFFPOLICY_PYTHON")
  if (!nzchar(python) && nzchar(record)) {
    python <- readLines(record, n = 1)
  }
  if (!nzchar(python)) {
    fail("offpolicy was installed without its Python environment. ", install_remedy)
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
      "install into its environment with `Rscript r_bridge/install.R --venv FOLDER`."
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
