# Makes limits.json: OpenMx's censored normal likelihood, on simulated/trait.csv held between two limits.
# From the project's root: Rscript tests/peers/limits.R
source("tests/peers/common.R")
trait <- read.csv("tests/peers/simulated/trait.csv")

# Each twin has two variables with one distribution, of which one is missing: the value `y` if it is
# between the limits, and else the ordinal `b`, whose thresholds are fixed at the limits.
censored <- function(floor, ceiling) {
  d <- data.frame(zyg = trait$zyg)
  for (i in 1:2) {
    y <- trait[[paste0("y", i)]]
    level <- 1 + (y > floor) + (y >= ceiling)
    d[[paste0("y", i)]] <- ifelse(level == 2, y, NA)
    d[[paste0("b", i)]] <- mxFactor(ifelse(level == 2, NA, level), 1:3)
    d[[paste0("x", i)]] <- 1 * (trait[[paste0("sex", i)]] == "m")
  }
  names <- c("y1", "y2", "b1", "b2")
  start <- c(m = 24, male = 1, VA = 5, VC = 3, VE = 4)
  groups <- lapply(c(1, 0.5), function(k) mxModel(if (k == 1) "MZ" else "DZ",
    mxMatrix("Full", 1, 5, TRUE, start, labels = names(start), name = "free"),
    mxMatrix("Full", 1, 4, labels = paste0("data.x", c(1, 2, 1, 2)), name = "x"),
    mxMatrix("Full", 2, 2, FALSE, c(floor, ceiling), name = "T"),
    mxAlgebra(m + male * x, name = "M"),
    mxAlgebraFromString(sprintf("%s * VA + VC", k), name = "K"),
    mxAlgebra(rbind(cbind(VA + VC + VE, K), cbind(K, VA + VC + VE)), name = "P"),
    mxAlgebra(rbind(cbind(P, 0 * P), cbind(0 * P, P)) + apart * rbind(cbind(P, P), cbind(P, P)), name = "S"),
    # A twin's own two variables are never both there, so their covariance is free to be anything.
    mxMatrix("Symm", 4, 4, FALSE, c(0, 0, 0, 1, 0, 1, 0, 0, 0, 0), name = "apart"),
    mxData(d[(d$zyg == "MZ") == (k == 1), -1], "raw"),
    # To condition on the ordinal variables, as it may by default, is only an approximation.
    mxFitFunctionML(jointConditionOn = "continuous"),
    mxExpectationNormal("S", "M", names, "T", threshnames = c("b1", "b2"))))
  model <- mxModel("twins", groups, mxFitFunctionMultigroup(c("MZ", "DZ")))
  fit <- mxRun(mxRun(model, silent = TRUE), silent = TRUE)
  list(floor = floor, ceiling = ceiling, est = as.list(coef(fit)),
    se = as.list(fit$output$standardErrors[, 1]), log_likelihood = -fit$output$fit / 2)
}
save_results(list(versions = versions("OpenMx"), floor = censored(25, 100), both = censored(23, 27)), "tests/peers/limits.json")
