#' Set up the Python that offpolicy runs on
#'
#' The estimates are computed by the Python package polars-offpolicy. `install_offpolicy()` installs
#' it in a virtual environment of its own, and needs no administrator's rights. Run it once after
#' installing or updating this R package. It also installs reticulate and ggplot2 if they are
#' missing.
#'
#' It needs Python 3.11 or newer on the `PATH`, built with its shared library.
#'
#' @param source The folder of a clone of polars-offpolicy. By default the Python package comes from
#'   the repository and commit that remotes installed this R package from, which needs git.
#' @param venv The virtual environment to create or reuse.
#' @param pip Set it to `FALSE` if `venv` already has polars-offpolicy and rpy2.
#' @return `install_offpolicy()` returns the path of the environment's Python, invisibly.
#'   `offpolicy_available()` tries to start Python, and returns whether offpolicy can run.
#' @examples
#' \dontrun{
#' install_offpolicy()
#' }
#' offpolicy_available()
#' @export
install_offpolicy <- function(source = NULL,
                              venv = file.path(tools::R_user_dir("offpolicy", "data"), "venv"),
                              pip = TRUE) {
  project <- if (pip) python_project(source)
  install_r_packages(c("ggplot2", "reticulate"))
  python <- venv_python(venv)
  if (pip) {
    message("Installing the Python packages into ", venv, ". This takes a few minutes.")
    install_python_packages(python, project)
  }
  try_first_call(python)
  record_python(python)
  message("offpolicy is ready", if (!is.null(session$entry)) " once you restart R", ".")
  if (!Sys.getenv("OFFPOLICY_PYTHON") %in% c("", python)) {
    caution("The variable OFFPOLICY_PYTHON names another Python, which wins. Unset it.")
  }
  invisible(python)
}

#' @rdname install_offpolicy
#' @export
offpolicy_available <- function() {
  tryCatch(!is.null(suppressMessages(entry_point())), offpolicy_error = function(error) FALSE)
}

succeeds <- function(command, arguments, ...) {
  suppressWarnings(system2(command, shQuote(arguments), ...)) == 0
}

# The Python package is never fetched by its name, which no index holds.
python_project <- function(source, origin = utils::packageDescription("offpolicy")) {
  folder <- source %||% fetched_origin(origin)
  if (!rlang::is_string(folder) || !dir.exists(file.path(folder, "polars_offpolicy"))) {
    fail(
      if (is.null(folder)) "This R package does not record where it was installed from. ",
      if (!is.null(folder)) paste0(describe(folder), " is not a clone of polars-offpolicy. "),
      "Name the folder of a clone, as in install_offpolicy(\"~/polars-offpolicy\")."
    )
  }
  normalizePath(folder)
}

# remotes notes in DESCRIPTION where a package came from. The same commit keeps both halves in step.
fetched_origin <- function(origin) {
  type <- origin$RemoteType %||% "none"
  if (type == "local") {
    return(if (is.null(origin$RemoteSubdir)) dirname(origin$RemoteUrl) else origin$RemoteUrl)
  }
  url <- switch(type,
    git = , git2r = , xgit = origin$RemoteUrl,
    github = , gitlab = {
      host <- sub("^(https?://)?(api\\.)?([^/]+).*", "https://\\3", origin$RemoteHost)
      paste(c(host, origin$RemoteUsername, origin$RemoteRepo), collapse = "/")
    }
  )
  if (!is.null(url)) cloned(url, origin$RemoteSha %||% origin$RemoteRef %||% "HEAD")
}

cloned <- function(url, commit) {
  folder <- tempfile("polars-offpolicy")
  git <- function(...) succeeds("git", c(...))
  checkout <- function(commit) git("-C", folder, "checkout", "--quiet", commit)
  # A commit that no branch holds, such as a pull request's, has to be asked for.
  done <- git("clone", "--quiet", "--no-checkout", "--", url, folder) &&
    (checkout(commit) ||
       (git("-C", folder, "fetch", "--quiet", "origin", commit) && checkout("FETCH_HEAD")))
  if (!done) {
    fail(
      "git could not fetch the commit that this R package was installed from. Clone ",
      "polars-offpolicy yourself, and pass its folder to install_offpolicy()."
    )
  }
  folder
}

install_r_packages <- function(packages) {
  lacking <- function() Filter(function(name) system.file(package = name) == "", packages)
  if (length(lacking()) > 0) {
    repos <- getOption("repos")
    repos[repos == "@CRAN@"] <- "https://cloud.r-project.org"
    try(utils::install.packages(lacking(), repos = repos))
  }
  if ("reticulate" %in% lacking()) {
    fail("Could not install the R package reticulate. On Debian or Ubuntu it is r-cran-reticulate.")
  }
}

# reticulate can start only a Python that was built as a shared library.
can_be_embedded <- function(python) {
  check <- paste(
    "import os, sys, sysconfig; get = sysconfig.get_config_var",
    "shared = os.name == 'nt' or get('Py_ENABLE_SHARED') or get('PYTHONFRAMEWORK')",
    "sys.exit(not (sys.version_info >= (3, 11) and shared))",
    sep = "; "
  )
  file.exists(python) && succeeds(python, c("-c", check), stdout = FALSE, stderr = FALSE)
}

# R puts the system's libraries first on the loader's path. A pyenv Python would then run on the
# system's libpython, where its ssl module does not load.
run_python <- function(python, arguments) {
  variables <- Sys.getenv()
  on.exit(restore_variables(variables))
  path <- Sys.getenv("LD_LIBRARY_PATH")
  if (nzchar(path)) {
    ask <- "import sysconfig; print(sysconfig.get_config_var('LIBDIR'))"
    own <- system2(python, shQuote(c("-c", ask)), stdout = TRUE)
    Sys.setenv(LD_LIBRARY_PATH = paste(c(own, path), collapse = ":"))
  }
  succeeds(python, arguments)
}

venv_python <- function(venv) {
  if (!is_writable(venv) && !file.exists(file.path(venv, "pyvenv.cfg"))) {
    fail("Cannot write to ", venv, ". Choose another folder as `venv`.")
  }
  venv <- normalizePath(venv)
  windows <- .Platform$OS.type == "windows"
  python <- file.path(venv, if (windows) "Scripts/python.exe" else "bin/python")
  if (!file.exists(python)) {
    names <- c("python3", "python", paste0("python3.", 14:11), "/usr/bin/python3")
    base <- Find(can_be_embedded, Sys.which(names))
    if (is.null(base) || !run_python(base, c("-m", "venv", venv))) {
      # A failed attempt leaves a Python without pip, which the next one would take for finished.
      unlink(python)
      fail(
        "offpolicy needs Python 3.11 or newer on the PATH, with its shared library and its venv ",
        "module. On Debian or Ubuntu those are in the packages python3-dev and python3-venv."
      )
    }
  }
  if (!can_be_embedded(python)) {
    fail(python, " is older than 3.11 or lacks its shared library. Choose another `venv`.")
  }
  python
}

install_python_packages <- function(python, project) {
  rinterface <- paste0("rpy2-rinterface", if (getRversion() < "4.5") "<3.6.6" else ">=3.6.6")
  pip <- c("-m", "pip", "install", "--quiet", paste0(project, "[r,plot]"), rinterface)
  if (run_python(python, pip)) {
    return()
  }
  # Without root there may be no compiler or headers, and rpy2's ABI mode needs neither.
  message("pip failed. Trying again without compiling rpy2.")
  variables <- Sys.getenv()
  on.exit(restore_variables(variables))
  Sys.setenv(RPY2_CFFI_MODE = "ABI")
  if (!run_python(python, pip)) {
    fail("pip could not install the Python packages; its message is above.")
  }
}

# In a process of its own. It also compiles the numerical kernels, so that the user's first call
# does not wait for them.
try_first_call <- function(python) {
  code <- paste(
    "library(offpolicy); set.seed(1)",
    "users <- data.frame(id = 1:400, y = rnorm(400), z = rbinom(400, 1, 0.5))",
    "chain <- influence_from_edges(data.frame(source = 1:399, target = 2:400))",
    "fit <- transport(users, y, z, 0.5, 0.6, unit = id, influence = chain, order = 1)",
    sep = "; "
  )
  variables <- Sys.getenv()
  on.exit(restore_variables(variables))
  libraries <- c(dirname(find.package("offpolicy")), .libPaths())
  Sys.setenv(OFFPOLICY_PYTHON = python, R_LIBS = paste(libraries, collapse = .Platform$path.sep))
  if (!succeeds(file.path(R.home("bin"), "Rscript"), c("-e", code))) {
    fail("The Python environment is in place, but a first call failed; the message is above.")
  }
}

is_writable <- function(folder) {
  dir.create(folder, showWarnings = FALSE, recursive = TRUE)
  file.access(folder, 2) == 0
}

record_python <- function(python) {
  record <- Find(function(path) is_writable(dirname(path)), python_records(), right = TRUE)
  if (is.null(record)) {
    fail("Cannot record which Python to use. Set OFFPOLICY_PYTHON to ", python, " in .Renviron.")
  }
  writeLines(python, record)
}
