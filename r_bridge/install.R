# Installs the R package offpolicy and the Python environment that it runs on.
#
#   Rscript r_bridge/install.R [--venv FOLDER] [--library FOLDER] [--no-pip]
#
# --venv     the virtual environment to create or reuse; by default one in R's user data folder
# --library  the R library to install into; by default the first one that can be written to
# --no-pip   leave the environment as it is, because it already has all that is needed

usage <- "Usage: Rscript r_bridge/install.R [--venv FOLDER] [--library FOLDER] [--no-pip]"
needed_packages <- c("generics", "ggplot2", "reticulate", "rlang", "tidyselect")
debian_build_packages <- "r-base-dev libtirpc-dev python3-dev python3-venv"

give_up <- function(...) {
  message(...)
  quit(status = 1)
}

run <- function(command, arguments, ...) {
  suppressWarnings(system2(command, shQuote(arguments), ...)) == 0
}

parse_options <- function(words) {
  options <- list(pip = !"--no-pip" %in% words)
  words <- words[words != "--no-pip"]
  while (length(words) > 0) {
    if (!words[1] %in% c("--venv", "--library") || length(words) < 2) {
      give_up(usage)
    }
    options[[substring(words[1], 3)]] <- path.expand(words[2])
    words <- words[-(1:2)]
  }
  options
}

package_folder <- function() {
  script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE)[1])
  if (is.na(script)) {
    stop("Run this file from a shell. ", usage, call. = FALSE)
  }
  dirname(normalizePath(gsub("~+~", " ", script, fixed = TRUE)))
}

# R searches the user's own library in every later session, once the folder exists.
default_library <- function() {
  writable <- .libPaths()[file.access(.libPaths(), 2) == 0]
  own <- strsplit(Sys.getenv("R_LIBS_USER"), .Platform$path.sep, fixed = TRUE)[[1]]
  path.expand(c(writable, own)[1])
}

made_folder <- function(folder) {
  dir.create(folder, showWarnings = FALSE, recursive = TRUE)
  if (file.access(folder, 2) != 0) {
    give_up("Cannot write to ", folder, ". Choose another folder.\n", usage)
  }
  normalizePath(folder)
}

install_r_dependencies <- function(library) {
  lacking <- function() Filter(function(name) system.file(package = name) == "", needed_packages)
  if (length(lacking()) > 0) {
    repos <- getOption("repos")
    repos[repos == "@CRAN@"] <- "https://cloud.r-project.org"
    try(utils::install.packages(lacking(), lib = library, repos = repos))
  }
  if (length(lacking()) > 0) {
    give_up(
      "Could not install the R packages ", toString(lacking()), ". On Debian or Ubuntu run:\n",
      "  sudo apt-get install ", paste0("r-cran-", lacking(), collapse = " ")
    )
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
  file.exists(python) && run(python, c("-c", check), stdout = FALSE, stderr = FALSE)
}

# R puts the system's libraries first on the loader's path. A pyenv Python would then run on the
# system's libpython, where its ssl module does not load.
run_python <- function(python, arguments) {
  path <- Sys.getenv("LD_LIBRARY_PATH")
  if (nzchar(path)) {
    ask <- "import sysconfig; print(sysconfig.get_config_var('LIBDIR'))"
    own <- system2(python, shQuote(c("-c", ask)), stdout = TRUE)
    on.exit(Sys.setenv(LD_LIBRARY_PATH = path))
    Sys.setenv(LD_LIBRARY_PATH = paste(c(own, path), collapse = ":"))
  }
  run(python, arguments)
}

venv_python <- function(venv) {
  windows <- .Platform$OS.type == "windows"
  python <- file.path(venv, if (windows) "Scripts/python.exe" else "bin/python")
  if (!file.exists(python)) {
    names <- c("python3", "python", paste0("python3.", 14:11), "/usr/bin/python3")
    base <- Find(can_be_embedded, Sys.which(names))
    if (is.null(base) || !run_python(base, c("-m", "venv", venv))) {
      give_up(
        "offpolicy needs Python 3.11 or newer on the PATH, with its shared library and its venv ",
        "module. On Debian or Ubuntu run:\n  sudo apt-get install ", debian_build_packages
      )
    }
  }
  if (!can_be_embedded(python)) {
    give_up(python, " is older than 3.11 or lacks its shared library. Choose another --venv.")
  }
  python
}

install_python_packages <- function(python, project) {
  rinterface <- paste0("rpy2-rinterface", if (getRversion() < "4.5") "<3.6.6" else ">=3.6.6")
  pip <- c("-m", "pip", "install", "--quiet", paste0(project, "[r]"), rinterface)
  if (!run_python(python, pip)) {
    give_up(
      "pip failed; its message is above. rpy2 needs a C compiler and the headers of R and ",
      "Python. On Debian or Ubuntu run:\n  sudo apt-get install ", debian_build_packages
    )
  }
}

# Also compiles the numerical kernels, so that the user's first call does not wait for them.
first_call <- paste(
  "library(offpolicy); users <- data.frame(id = 1:400, y = sin(1:400), z = 0:1)",
  "chain <- influence_from_edges(data.frame(source = 1:399, target = 2:400))",
  "fit <- transport(users, y, z, 0.5, 0.6, unit = id, influence = chain, order = 1)",
  sep = "; "
)

install <- function(options) {
  package <- package_folder()
  library <- made_folder(if (is.null(options$library)) default_library() else options$library)
  .libPaths(c(library, .libPaths()))
  Sys.setenv(R_LIBS = paste(.libPaths(), collapse = .Platform$path.sep))
  Sys.unsetenv("OFFPOLICY_PYTHON")
  install_r_dependencies(library)

  venv <- c(options$venv, file.path(tools::R_user_dir("offpolicy", "data"), "venv"))[1]
  python <- venv_python(made_folder(venv))
  if (options$pip) {
    message("Installing the Python packages into ", venv)
    install_python_packages(python, dirname(package))
  }
  command <- c("CMD", "INSTALL", paste0("--library=", library), package)
  if (!run(file.path(R.home("bin"), "R"), command)) {
    give_up("R could not install offpolicy; its message is above.")
  }
  writeLines(python, file.path(library, "offpolicy", "python-path"))
  if (!run(file.path(R.home("bin"), "Rscript"), c("-e", first_call))) {
    give_up("offpolicy is installed, but its first call failed; the message is above.")
  }
  message("offpolicy is installed in ", library, ". In R, run library(offpolicy).")
}

install(parse_options(commandArgs(trailingOnly = TRUE)))
