# Writes simulated/exposed.csv and cotwin.json: what the survival package and lm give on it.
# From the project's root: Rscript tests/peers/cotwin.R.
suppressMessages({ library(survival); library(jsonlite) })
set.seed(16)
pairs <- 500
of_pair <- function(x) rep(x, each = 2)
d <- data.frame(id = of_pair(1:pairs), zyg = of_pair(rep(c("MZ", "DZ"), pairs / 2)))
home <- of_pair(rnorm(pairs))
d$dose <- round(home + rnorm(2 * pairs), 2)
d$smoking <- as.character(cut(home + rnorm(2 * pairs), c(-Inf, -0.3, 0.8, Inf), c("a_never", "former", "current")))
d$age <- round(rnorm(2 * pairs), 2)
d$sex <- of_pair(sample(c("f", "m"), pairs, TRUE))
d$w <- of_pair(sample(c(1, 2.5, 4), pairs, TRUE))
eta <- 0.6 * home + 0.3 * d$dose + 0.2 * d$age
# Whole years make many ties, also within pairs. Entry is between two of them.
d$entry <- of_pair(sample(c(0, 20.5, 35.5), pairs, TRUE))
ends <- cbind(runif(2 * pairs, 50, 110), rnorm(2 * pairs, 85, 10), 85 * (rexp(2 * pairs) / exp(eta))^(1 / 5))
d$time <- ceiling(apply(ends, 1, min))
d$status <- apply(ends, 1, which.min) - 1
d$case <- rbinom(2 * pairs, 1, plogis(eta - 0.5))
d$y <- round(eta + rnorm(2 * pairs) * (1 + abs(d$dose) / 2), 3)
d <- d[ave(d$time > d$entry, d$id, FUN = all), ]
write.csv(d, "tests/peers/simulated/exposed.csv", row.names = FALSE, quote = FALSE)

d$event <- d$status == 2 & d$time <= 80
d$stop <- pmin(d$time, 80)
found <- function(beta, covariance, exposure) {
  own <- startsWith(names(beta), exposure)
  list(coefficient = I(unname(beta[own])), se = I(unname(sqrt(diag(covariance))[own])))
}
clustered <- function(fit, data) {
  x <- model.matrix(fit)
  bread <- solve(crossprod(x, x * weights(fit, "working")))
  bread %*% crossprod(rowsum(x * (fit$y - fitted(fit)) * data$used, data$id)) %*% bread
}
tight <- coxph.control(eps = 1e-12, iter.max = 100, toler.chol = 1e-14)
results <- list()
for (exposure in c("dose", "smoking")) for (weighted in c(FALSE, TRUE)) {
  d$used <- if (weighted) d$w else 1
  model <- function(left, more) as.formula(paste(left, "~", exposure, "+ age +", more))
  of <- function(fit, covariance = vcov(fit)) found(coef(fit), covariance, exposure)
  regress <- function(left, family) {
    fit <- glm(model(left, "sex"), family, d, weights = used, control = list(epsilon = 1e-14))
    of(fit, clustered(fit, d))
  }
  own <- list(
    event = list(cohort = of(coxph(model("Surv(entry, stop, event)", "sex"), d, weights = used, cluster = id, control = tight))),
    binary = list(cohort = regress("case", quasibinomial)),
    continuous = list(cohort = regress("y", gaussian)))
  for (kind in c("DZ", "MZ")) {
    part <- d[d$zyg == kind, ]
    hazard <- model("Surv(entry, stop, event)", "strata(id)")
    odds <- model("case", "strata(id)")
    if (weighted) {
      own$event[[kind]] <- of(coxph(hazard, part, weights = used, cluster = id, control = tight))
      # clogit takes weights only with an approximate likelihood, which is exact in discordant pairs.
      discordant <- part[ave(part$case, part$id, FUN = sum) == 1, ]
      own$binary[[kind]] <- of(clogit(odds, discordant, weights = used, cluster = id, method = "efron", control = tight))
    } else {
      own$event[[kind]] <- of(coxph(hazard, part, control = tight))
      own$binary[[kind]] <- of(clogit(odds, part, control = tight))
    }
    fixed <- lm(model("y", "factor(id)"), part, weights = used)
    # HC2 errors come from the same regression on the pairs' differences.
    gap <- function(x) x[c(TRUE, FALSE), , drop = FALSE] - x[c(FALSE, TRUE), , drop = FALSE]
    x <- gap(model.matrix(model("y", "1"), part)[, -1])
    w <- part$used[c(TRUE, FALSE)]
    differences <- lm(gap(cbind(part$y)) ~ 0 + x, weights = w)
    bread <- solve(crossprod(x, x * w))
    meat <- crossprod(x * w * residuals(differences) / sqrt(1 - hatvalues(differences)))
    own$continuous[[kind]] <- found(coef(fixed)[colnames(x)], bread %*% meat %*% bread, exposure)
  }
  results[[paste(exposure, if (weighted) "weighted" else "plain")]] <- own
}
write_json(list(survival = format(packageVersion("survival")), results = results), "tests/peers/cotwin.json",
  auto_unbox = TRUE, digits = I(10))
