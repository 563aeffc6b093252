# Makes the folder simulated/: two simulated tables, and what mets and OpenMx give on them.
# From the project's root: Rscript tests/peers/simulated.R
# The tests read the saved files. Another version of R may draw other numbers, so commit all three together.
source("tests/peers/common.R")
path <- function(name) file.path("tests/peers/simulated", name)
# The peers get each table as it reads back from its file, just as the tests do.
through_file <- function(data, name) {
  write.csv(data, path(name), row.names = FALSE, quote = FALSE, na = "")
  read.csv(path(name), stringsAsFactors = TRUE)
}
# Standard normal pairs, a row for each correlation in `r`.
normal_pairs <- function(r) {
  first <- rnorm(length(r))
  cbind(first, r * first + sqrt(1 - r^2) * rnorm(length(r)))
}
set.seed(1)

# A register, one row a twin. Over a lifetime, A = 0.4, C = 0.25 and the risk is 0.3; by age 80 they are otherwise.
# Co-twins are censored together, as classic and horizon weights need, and MZ pairs earlier than DZ pairs.
zyg <- rep(c("MZ", "DZ"), each = 1500)
case <- normal_pairs(ifelse(zyg == "MZ", 0.65, 0.45)) > qnorm(0.7)
age <- ifelse(case, 70, 78) + 10 * normal_pairs(rep(0.3, length(zyg)))
end <- rweibull(length(zyg), 3, ifelse(zyg == "MZ", 95, 110))
register <- through_file(data.frame(id = rep(seq_along(zyg), each = 2), zyg = rep(zyg, each = 2),
  time = round(c(t(pmin(age, end))), 4), status = c(t((age <= end) * (1 + case)))), "register.csv")

# A continuous trait, one row a pair: A = 0.5 and C = 0.2 in women, A = 0.35 and C = 0.3 in men, rg = 0.5.
# In a tenth of the pairs the second twin was not measured.
kinds <- data.frame(zyg = c("MZ", "DZ", "MZ", "DZ", "OS"), sex1 = c("f", "f", "m", "m", "f"), sex2 = c("f", "f", "m", "m", "m"),
  r = c(0.7, 0.45, 0.65, 0.475, 0.5 * sqrt(0.5 * 0.35) / 2 + sqrt(0.2 * 0.3)))
pairs <- kinds[rep(1:5, each = 400), ]
male <- pairs[c("sex1", "sex2")] == "m"
y <- round(ifelse(male, 26, 24) + ifelse(male, 3, 4) * normal_pairs(pairs$r), 2)
y[runif(nrow(y)) < 0.1, 2] <- NA
trait <- through_file(data.frame(pairs[c("zyg", "sex1", "sex2")], y1 = y[, 1], y2 = y[, 2]), "trait.csv")

out <- list(versions = c(R = format(getRversion()), versions(c("mets", "timereg", "survival", "OpenMx"))))

# mets, by age 80, with its own weights.
register$cancer <- as.integer(register$status == 2)
out$classic <- censored_ace(register, 80, classic = TRUE)
out$horizon <- censored_ace(register, 80, classic = FALSE)

# mets again, with G from survival's Kaplan-Meier in place of its own exp(-Nelson-Aalen).
register$case <- register$cancer * (register$time <= 80)
binary_ace <- function(data, ...) {
  ace_estimates(bptwin(case ~ 1, data = data, id = "id", zyg = "zyg", DZ = "DZ", type = "ace", ...))
}
kaplan_meier_ace <- function(age) {
  d <- transform(register, known = status > 0 | time >= age, G = NA)
  for (kind in levels(d$zyg)) {
    own <- d$zyg == kind
    km <- survfit(Surv(time, status == 0) ~ 1, d[own, ])
    d$G[own] <- stepfun(km$time, c(1, km$surv), right = TRUE)(pmin(d$time[own], age))
  }
  binary_ace(transform(d, w = 1 / G)[ave(d$known, d$id, FUN = all), ], weights = "w")
}
out$classic_kaplan_meier <- kaplan_meier_ace(Inf)
out$horizon_kaplan_meier <- kaplan_meier_ace(80)
# With no weights, the censored count as unaffected.
out$binary <- binary_ace(register)

# OpenMx: the women alone, both sexes, and the same-sex pairs in four ordered classes.
trait$mz <- trait$zyg == "MZ"
women <- trait[trait$sex2 == "f", ]
p <- run(ace_groups(women, "f", paths("f", 24, 4)))
out$continuous <- c(shares(p, "f"), `y~1` = p$m_f, variance = p$a_f^2 + p$c_f^2 + p$e_f^2, log_likelihood = p$log_likelihood)
out$sexes <- sex_limitation(women, trait[trait$sex1 == "m", ], trait[trait$zyg == "OS", ],
  c(paths("f", 24, 4), paths("m", 26, 3), rg = 0.8))
names(out$sexes)[1:2] <- c("f", "m")

classes <- transform(trait[trait$zyg != "OS", ], u1 = as.integer(sex1 == "m"))
classes[c("y1", "y2")] <- mxFactor(as.data.frame(lapply(classes[c("y1", "y2")], findInterval, c(22, 25, 28))), 0:3)
p <- ordinal_ace(classes, c(m = 0.5, male = 0.5, a_0 = 0.7, c_0 = 0.4, t2 = 0.9, t3 = 1.7))
out$ordinal <- list(A = p$a_0^2, C = p$c_0^2, `y~1` = p$m, `y~sex[m]` = p$male, `y|t2` = p$t2, `y|t3` = p$t3,
  log_likelihood = p$log_likelihood)

save_results(out, path("results.json"))
