# Runs glmnet on the arrays in a folder, once for each line of the input. A line names `paths` or
# `searches`, with their arguments. The answer is three lines, of which the second has seconds and
# megabytes, and the file "result".
suppressMessages({library(glmnet); library(Matrix)})
file_of <- function(name) file.path(commandArgs(TRUE)[1], name)
read <- function(name) readBin(file_of(name), "double", file.size(file_of(name)) / 8)

shape <- read("shape")
y <- matrix(read("y"), shape[1])
x <- if (file.exists(file_of("rows"))) {
  sparseMatrix(read("rows"), p = read("starts"), x = read("x"), dims = shape[1:2], index1 = FALSE)
} else {
  matrix(read("x"), shape[1])
}

by_response <- function(y, fit) lapply(seq_len(ncol(y)), function(k) fit(y[, k]))

paths <- function(x, y, alphas, family, form, tol, intercept, is_tall) {
  glmnet.control(fdev = 0, devmax = 1)  # or a path may end early
  on.exit(glmnet.control(factory = TRUE))
  if (is_tall) {  # as in solvers.py
    factor <- chol(crossprod(x))
    shrink <- sqrt(ncol(x) / nrow(x))
    y <- shrink * backsolve(factor, crossprod(x, y), transpose = TRUE)
    x <- shrink * factor
  }
  fit <- function(y) glmnet(
    x, y, family, type.gaussian = form, thresh = tol, intercept = intercept, lambda = alphas,
    standardize = FALSE, maxit = 1e8)
  if (family == "mgaussian") list(fit(y)) else by_response(y, fit)
}

searches <- function(x, y, alphas, grid) {
  if (grid == "default") alphas <- NULL
  by_response(y, function(y) cv.glmnet(x, y, nfolds = 10, lambda = alphas))
  list()
}

# The step, response, term and value of each coefficient, from 0. Term 0 is the intercept.
cells_of <- function(fits) {
  tables <- unlist(lapply(fits, coef))
  do.call(rbind, lapply(seq_along(tables), function(k) {
    stopifnot(ncol(tables[[k]]) == length(alphas))
    with(summary(tables[[k]]), cbind(j - 1, k - 1, i - 1, x))
  }))
}

status <- function(field) {
  line <- grep(field, readLines("/proc/self/status"), value = TRUE)
  as.numeric(gsub("[^0-9]", "", line)) * 1024 / 1e6
}
say <- function(...) { cat(..., "\n"); flush(stdout()) }

input <- file("stdin", "r")
while (length(words <- scan(input, "", nlines = 1, quiet = TRUE))) {
  alphas <- read("alphas")
  work <- function(x, y) do.call(
    words[1], c(list(quote(x), quote(y), alphas), type.convert(as.list(words[-1]), as.is = TRUE)))
  few <- seq_len(min(nrow(x), 2000))
  work(x[few, 1:10], y[few, 1:2])  # loads methods
  fits <- NULL
  invisible(gc())
  cat("5", file = "/proc/self/clear_refs")
  resident <- status("VmRSS")
  say("warm")
  start <- Sys.time()
  fits <- work(x, y)
  say(as.numeric(Sys.time() - start, units = "secs"), status("VmHWM") - resident)
  writeBin(as.numeric(cells_of(fits)), file_of("result"))
  say("written")
}
