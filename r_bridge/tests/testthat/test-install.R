test_that("the Python code comes from the commit that the R package came from", {
  skip_if(Sys.which("git") == "", "git is absent")
  repository <- withr::local_tempdir()
  git <- function(...) {
    settings <- c("-C", repository, "-c", "user.name=test", "-c", "user.email=test@example.invalid")
    system2("git", shQuote(c(settings, ...)), stdout = TRUE)
  }
  git("init", "--quiet")
  dir.create(file.path(repository, "polars_offpolicy"))
  commits <- vapply(c("first", "second"), function(text) {
    writeLines(text, file.path(repository, "polars_offpolicy", "text"))
    git("add", ".")
    git("commit", "--quiet", "-m", text)
    git("rev-parse", "HEAD")
  }, "")
  origin <- list(RemoteType = "xgit", RemoteUrl = repository, RemoteSha = commits[["first"]])
  expect_equal(readLines(file.path(python_project(NULL, origin), "polars_offpolicy/text")), "first")
  local <- list(RemoteType = "local", RemoteUrl = file.path(repository, "r_bridge"))
  expect_equal(python_project(NULL, local), normalizePath(repository))
})

test_that("without a known source the installer asks for one", {
  expect_refusal(python_project(NULL, list()), "does not record where")
  expect_refusal(install_offpolicy(tempdir()), "is not a clone")
})
