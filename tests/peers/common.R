# The calls of mets and OpenMx that results.R and simulated.R share.
suppressMessages({
  library(mets); library(survival); library(OpenMx); library(jsonlite)
})
versions <- function(peers) sapply(peers, function(p) format(packageVersion(p)), simplify = FALSE)
save_results <- function(out, path) write_json(out, path, auto_unbox = TRUE, digits = I(9), pretty = TRUE)

# mets. It gives the error of a chance only through an interval, symmetric in the logit.
z <- qnorm(0.975)
share <- function(row) list(est = row[[1]], se = row[[2]])
chance <- function(row) {
  list(est = row[[1]], se = (qlogis(row[[3]]) - qlogis(row[[2]])) / 2 / z * row[[1]] * (1 - row[[1]]))
}
ace_estimates <- function(fit) {
  s <- summary(fit)
  list(A = share(s$coef["A", ]), C = share(s$coef["C", ]), E = share(s$coef["E", ]),
    risk = chance(s$probMZ["Marginal", ]),
    `concordance MZ` = chance(s$probMZ["Concordance", ]), `concordance DZ` = chance(s$probDZ["Concordance", ]),
    `casewise MZ` = chance(s$probMZ["Casewise Concordance", ]), `casewise DZ` = chance(s$probDZ["Casewise Concordance", ]))
}
censored_ace <- function(data, age, classic) {
  ace_estimates(bptwin.time(cancer ~ 1, data = data, id = "id", zyg = "zyg", DZ = "DZ", type = "ace",
    cens.formula = Surv(time, status == 0) ~ zyg, breaks = age, fix.cens.weights = classic))
}

# OpenMx. Each group's means and covariance are R expressions in the named free parameters.
mxOption(NULL, "Default optimizer", "SLSQP")
mxOption(NULL, "mvnRelEps", 1e-6)
twin_group <- function(name, data, start, means, variances, covariance, thresholds = NULL) {
  lower <- ifelse(grepl("^[ace]_", names(start)), 0, ifelse(names(start) == "rg", -1, NA))
  parts <- list(
    mxMatrix("Full", 1, length(start), TRUE, start, labels = names(start), lbound = lower,
      ubound = ifelse(names(start) == "rg", 1, NA), name = "free"),
    mxMatrix("Full", 1, 2, labels = c("data.x1", "data.x2"), name = "x"),
    mxMatrix("Full", 1, 2, labels = c("data.u1", "data.u2"), name = "u"),
    mxAlgebraFromString(sprintf("cbind(%s, %s)", means[1], means[2]), name = "M"),
    mxAlgebraFromString(sprintf("rbind(cbind(%s, %s), cbind(%s, %s))", variances[1], covariance, covariance, variances[2]), name = "S"))
  if (!is.null(thresholds)) parts <- c(parts, mxAlgebraFromString(sprintf("cbind(%s, %s)", thresholds, thresholds), name = "T"))
  for (column in setdiff(c("x1", "x2", "u1", "u2"), names(data))) data[[column]] <- 0
  data <- data[!(is.na(data$y1) & is.na(data$y2)), c("y1", "y2", "x1", "x2", "u1", "u2")]
  mxModel(name, parts, mxData(data, "raw"), mxFitFunctionML(),
    mxExpectationNormal("S", "M", c("y1", "y2"), if (is.null(thresholds)) NA else "T"))
}
run <- function(groups) {
  model <- mxModel("twins", unname(groups), mxFitFunctionMultigroup(sapply(groups, function(g) g$name)))
  fit <- mxRun(mxRun(model, silent = TRUE, suppressWarnings = TRUE), silent = TRUE, suppressWarnings = TRUE)
  c(as.list(coef(fit)), log_likelihood = -fit$output$fit / 2)
}
total <- function(g) sprintf("a_%s^2 + c_%s^2 + e_%s^2", g, g, g)
shared <- function(g, k) sprintf("%s * a_%s^2 + c_%s^2", k, g, g)
paths <- function(g, mean, size) setNames(c(mean, size * c(0.75, 0.35, 0.5)), paste0(c("m_", "a_", "c_", "e_"), g))
shares <- function(p, g) {
  squares <- unlist(p[paste0(c("a_", "c_", "e_"), g)])^2
  list(A = squares[[1]] / sum(squares), C = squares[[2]] / sum(squares))
}
ace_groups <- function(d, g, start) {
  mean <- rep(paste0("m_", g), 2)
  list(twin_group(paste0("MZ", g), d[d$mz, ], start, mean, rep(total(g), 2), shared(g, 1)),
    twin_group(paste0("DZ", g), d[!d$mz, ], start, mean, rep(total(g), 2), shared(g, 0.5)))
}
# In the opposite-sex pairs the woman must come first.
sex_limitation <- function(women, men, opposite, start) {
  p <- run(c(ace_groups(women, "f", start), ace_groups(men, "m", start),
    twin_group("OS", opposite, start, c("m_f", "m_m"), c(total("f"), total("m")), "rg * a_f * a_m / 2 + c_f * c_m")))
  list(female = shares(p, "f"), male = shares(p, "m"), rg = p$rg, log_likelihood = p$log_likelihood)
}
# Four ordered classes, with the first threshold at 0. `u1` is 1 in pairs of men.
ordinal_ace <- function(d, start) {
  run(lapply(c(MZ = 1, DZ = 0.5), function(k) twin_group(if (k == 1) "MZ" else "DZ", d[(d$zyg == "MZ") == (k == 1), ], start,
    rep("m + male * u[1, 1]", 2), c("1", "1"), shared("0", k), "rbind(0, t2, t3)")))
}
