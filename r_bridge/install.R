# Installs the R package offpolicy from this clone, and the Python environment that it runs on.
#
#   Rscript r_bridge/install.R [--venv FOLDER] [--library FOLDER] [--no-pip]
#
# --venv     the virtual environment to create or reuse; by default one in R's user data folder
# --library  the R library to install into; by default the first one that can be written to
# --no-pip   leave the environment as it is, because it already has all that is needed

usage <- "Usage: Rscript r_bridge/install.R [--venv FOLDER] [--library FOLDER] [--no-pip]"
needed_packages <- c("generics", "ggplot2", "reticulate", "rlang", "tidyselect", "vctrs")

give_up <- function(...) {
  message(...)
  quit(status = 1)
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

install <- function(options) {
  package <- package_folder()
  library <- made_folder(if (is.null(options$library)) default_library() else options$library)
  .libPaths(c(library, .libPaths()))
  Sys.setenv(R_LIBS = paste(.libPaths(), collapse = .Platform$path.sep))
  Sys.unsetenv("OFFPOLICY_PYTHON")
  install_r_dependencies(library)
  command <- c("CMD", "INSTALL", paste0("--library=", library), package)
  if (system2(file.path(R.home("bin"), "R"), shQuote(command)) != 0) {
    give_up("R could not install offpolicy; its message is above.")
  }
  options$library <- NULL
  tryCatch(
    do.call(offpolicy::install_offpolicy, c(source = dirname(package), options)),
    offpolicy_error = function(error) give_up(conditionMessage(error))
  )
  message("offpolicy is installed in ", library, ". In R, run library(offpolicy).")
}

install(parse_options(commandArgs(trailingOnly = TRUE)))
