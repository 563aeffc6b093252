# Ordinal traits whose thresholds have covariates, in OpenMx. Run from the root of the repository:
#   Rscript tests/peers/thresholds.R
suppressMessages({library(OpenMx); library(jsonlite)})
set.seed(1)
n <- 1200
# x is continuous. y has four levels, and age and sex move its thresholds by different amounts.
mz <- seq_len(n) <= n / 2
A <- matrix(c(0.5, 0.25, 0.25, 0.5), 2); E <- matrix(c(0.5, 0.1, 0.1, 0.5), 2)
latent <- t(sapply(mz, function(is) rnorm(4) %*% chol(matrix(c(1, 0.5 + is / 2, 0.5 + is / 2, 1), 2) %x% A + diag(2) %x% E)))
data <- data.frame(zyg = ifelse(mz, "MZ", "DZ"), age = sample(20:70, n, TRUE), male1 = rbinom(n, 1, 0.5))
data$male2 <- ifelse(mz, data$male1, rbinom(n, 1, 0.5))
for (i in 1:2) {
  male <- data[[paste0("male", i)]]
  liability <- latent[, 2 * i] + 0.01 * data$age
  data[[paste0("x", i)]] <- round(latent[, 2 * i - 1], 2)
  data[[paste0("y", i)]] <- (liability > 0.3 * male) + (liability > 1.2 - 0.008 * data$age) + (liability > 1.5 + 0.4 * male)
}
write.csv(data, "tests/peers/simulated/thresholds.csv", row.names = FALSE, quote = FALSE)
for (column in c("y1", "y2")) data[[column]] <- mxFactor(data[[column]], 0:3)
data$decades <- data$age / 10

algebra <- function(name, text) mxAlgebraFromString(text, name = name)
free <- function(start) lapply(names(start), function(name) mxMatrix("Full", 1, 1, TRUE, start[[name]], name = name))
fit <- function(with_x) {
  start <- list(a = 0.5, b0 = 0, b = 0.1, t2 = 1.2, t3 = 1.5, g1 = 0.2, g2 = -0.05, g3 = 0.3)
  if (with_x) start <- c(start, mx = 0, v = 1, ax = 0.5, rA = 0.4, rE = 0.2)
  both <- "rbind(cbind(top.v * X, R * sqrt(top.v * X * Y)), cbind(R * sqrt(top.v * X * Y), Y))"
  part <- function(x, y, r) if (with_x) gsub("X", x, gsub("Y", y, gsub("R", r, both))) else y
  group <- function(zygosity, k) {
    defined <- lapply(c("decades", "male1", "male2"), function(x) mxMatrix("Full", 1, 1, labels = paste0("data.", x), name = paste0("own_", x)))
    cuts <- "rbind(top.g1 * own_male@, top.t2 + top.g2 * own_decades, top.t3 + top.g3 * own_male@)"
    mean <- paste0(if (with_x) "top.mx, ", "top.b0 + top.b * own_decades")
    mxModel(zygosity, mxData(data[data$zyg == zygosity, ], "raw"), defined, mxFitFunctionML(),
      algebra("G", part("top.ax", "top.a", "top.rA")), algebra("U", part("(1 - top.ax)", "(1 - top.a)", "top.rE")),
      algebra("S", sprintf("rbind(cbind(G + U, %s * G), cbind(%s * G, G + U))", k, k)),
      algebra("M", sprintf("cbind(%s, %s)", mean, mean)),
      algebra("cuts", sprintf("cbind(%s, %s)", gsub("@", 1, cuts), gsub("@", 2, cuts))),
      mxExpectationNormal("S", "M", if (with_x) c("x1", "y1", "x2", "y2") else c("y1", "y2"), "cuts", threshnames = c("y1", "y2")))
  }
  model <- mxModel("top", free(start), group("MZ", 1), group("DZ", 0.5), mxFitFunctionMultigroup(c("MZ", "DZ")))
  model <- mxOption(mxOption(model, "Calculate Hessian", "No"), "Standard Errors", "No")
  found <- mxRun(model, silent = TRUE, suppressWarnings = TRUE)
  get <- function(name) c(found[[name]]$values)
  estimates <- list(`y~1` = get("b0"), `y~age` = get("b") / 10, `y|t2` = get("t2"), `y|t3` = get("t3"),
    `y|t1~male` = get("g1"), `y|t2~age` = get("g2") / 10, `y|t3~male` = get("g3"))
  estimates <- c(estimates, if (with_x) list(`A y` = get("a"), `A x` = get("ax"), `rA x y` = get("rA"), `rE x y` = get("rE")) else list(A = get("a")))
  list(log_likelihood = -found$output$fit / 2, status = found$output$status$code, estimates = estimates)
}
out <- list(versions = list(R = format(getRversion()), OpenMx = format(packageVersion("OpenMx"))), alone = fit(FALSE), joint = fit(TRUE))
writeLines(toJSON(out, auto_unbox = TRUE, digits = I(10), pretty = TRUE), "tests/peers/thresholds.json")
