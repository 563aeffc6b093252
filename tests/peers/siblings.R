# Writes simulated/cousins.csv and siblings.json: what coxph, clogit and lm give within sibships,
# half siblings and cousins. From the project's root: Rscript tests/peers/siblings.R.
suppressMessages({ library(survival); library(jsonlite) })
set.seed(34)

# Each clan has a couple with two or three children, whose own children are the people studied. Some
# of the parents have two mates. The first parents of two neighbouring clans are mates, so that their
# children have cousins on both sides.
clans <- 70
last <- 0
new_id <- function(n = 1) { last <<- last + n; (last - n + 1):last }
elders <- young <- NULL
for (clan in 1:clans) {
  couple <- new_id(2)
  parents <- new_id(sample(2:3, 1))
  elders <- rbind(elders, data.frame(id = parents, father = couple[1], mother = couple[2]))
  for (parent in parents) {
    is_first <- parent == parents[1]
    if (is_first && clan %% 2 == 1) { bride <- parent; next }
    is_father <- is_first || runif(1) < 0.5
    for (mate in if (is_first) bride else new_id(1 + (runif(1) < 0.6))) {
      young <- rbind(young, data.frame(id = new_id(sample(1:4, 1)),
        father = if (is_father) parent else mate, mother = if (is_father) mate else parent,
        clan = clan, other_clan = if (is_first) clan - 1 else NA, family = (clan + 1) %/% 2))
    }
  }
}
d <- young
n <- nrow(d)
d$sibship <- as.integer(factor(paste(d$father, d$mother)))
home <- rnorm(max(d$sibship))[d$sibship] + rnorm(clans)[d$clan] / 2
d$dose <- round(home + rnorm(n), 1)
d$age <- round(rnorm(n), 1)
d$region <- sample(c("east", "north", "west"), clans / 2, TRUE)[d$family]
d$hand <- sample(c("left", "right"), n, TRUE)
d$w <- sample(c(1, 2.5), clans / 2, TRUE)[d$family]
eta <- 0.5 * home + 0.3 * d$dose + 0.2 * d$age
# Ages go in steps of two years, for many ties, also with the exposure's start and with entries.
ends <- cbind(runif(n, 50, 110), rnorm(n, 85, 10), 80 * (rexp(n) / exp(eta))^(1 / 5))
d$time <- 2 * ceiling(apply(ends, 1, min) / 2)
d$status <- apply(ends, 1, which.min) - 1
d$entry <- pmin(sample(c(0, 20, 44, 60), n, TRUE), d$time - 2)
d$injury <- ifelse(runif(n) < plogis(home), 2 * sample(10:40, n, TRUE), NA)
d$case <- rbinom(n, 1, plogis(eta))
d$y <- round(eta + rnorm(n) * (1 + abs(d$dose) / 2), 2)
written <- merge(d[setdiff(names(d), c("clan", "other_clan"))], elders, all = TRUE)
write.csv(written, "tests/peers/simulated/cousins.csv", row.names = FALSE, quote = FALSE, na = "")

d$event <- d$status == 2 & d$time <= 80
d$stop <- pmin(d$time, 80)
# A row for each member of each set that holds two different values of `apart`.
sets <- function(rows, set, apart) {
  rows$set <- set
  rows[!is.na(set) & ave(apart, ifelse(is.na(set), 0, set), FUN = function(x) length(unique(x))) > 1, ]
}
kinds <- function(d) {
  both <- rbind(d, d)
  side <- c(d$clan, d$other_clan)
  # The parent through whom each is a grandchild of that clan.
  of_father <- ifelse(both$father %in% elders$id, elders$father[match(both$father, elders$id)], 0)
  via <- ifelse(of_father == unique(elders$father)[side], both$father, both$mother)
  list(sibling = sets(d, d$sibship, d$id), `maternal half sibling` = sets(d, d$mother, d$father),
    `paternal half sibling` = sets(d, d$father, d$mother), cousin = sets(both, side, via))
}
# Start-stop rows, by survival's own tmerge.
dated <- function(rows) {
  rows$row <- seq_len(nrow(rows))
  long <- tmerge(rows[setdiff(names(rows), c("id", "event"))], rows, id = row, tstart = entry, tstop = stop,
    ended = event(stop, as.integer(event)))
  tmerge(long, rows, id = row, injured = tdc(injury))
}
tight <- coxph.control(eps = 1e-12, iter.max = 100, toler.chol = 1e-14)
first <- function(beta, covariance) list(coefficient = beta[[1]], se = sqrt(covariance[1, 1]))
cox <- function(rows, formula) {
  rows$used <- if (is.null(rows$used)) 1 else rows$used
  fit <- coxph(formula, rows, weights = used, cluster = family, control = tight)
  first(coef(fit), vcov(fit))
}
# clogit has no sandwich for its exact likelihood. So each family's score is the slope of clogit's
# own log likelihood in that family, by central differences.
odds <- function(rows) {
  formula <- Surv(rep(1, length(case)), case) ~ dose + age + strata(set)
  fit <- clogit(case ~ dose + age + strata(set), rows, control = tight)
  at <- function(own, beta) {
    suppressWarnings(coxph(formula, own, ties = "exact", init = beta, iter.max = 0)$loglik[1])
  }
  mixed <- rows[ave(rows$case, rows$set, FUN = var) > 0, ]
  scores <- t(sapply(split(mixed, mixed$family), function(own) {
    apply(diag(2) * 1e-5, 1, function(h) (at(own, coef(fit) + h) - at(own, coef(fit) - h)) / 2e-5)
  }))
  first(coef(fit), vcov(fit) %*% crossprod(scores) %*% vcov(fit))
}
# Bell and McCaffrey's errors (CR2), from the whole hat matrix of the regression with a dummy a set.
fixed <- function(rows) {
  fit <- lm(y ~ dose + age + factor(set), rows)
  x <- model.matrix(fit)
  bread <- solve(crossprod(x))
  scores <- t(sapply(split(seq_len(nrow(x)), rows$family), function(i) {
    parts <- eigen(diag(length(i)) - x[i, ] %*% bread %*% t(x[i, ]), symmetric = TRUE)
    root <- ifelse(parts$values > 1e-9, 1 / sqrt(abs(parts$values)), 0)
    t(x[i, ]) %*% parts$vectors %*% (root * t(parts$vectors)) %*% residuals(fit)[i]
  }))
  first(coef(fit)[-1], (bread %*% crossprod(scores) %*% bread)[-1, -1])
}
hazards <- function(d, formula, rows = identity) {
  c(list(cohort = cox(rows(d), formula)),
    lapply(kinds(d), function(own) cox(rows(own), update(formula, ~ . + strata(set)))))
}
late <- Surv(entry, stop, event) ~ dose + age
start_stop <- Surv(tstart, tstop, ended) ~ injured + age
results <- list(
  event = hazards(d, Surv(stop, event) ~ dose + age),
  late = hazards(d, late),
  weighted = hazards(transform(d, used = w), late),
  dated = hazards(d, start_stop, dated),
  binary = lapply(kinds(d), odds),
  continuous = lapply(kinds(d), fixed))

# By group: one model in which each level has its own strata and coefficients, and Wald's test.
by_group <- function(column) {
  rows <- kinds(d)$sibling
  rows$level <- factor(rows[[column]])
  rows$stratum <- paste(rows$set, rows$level)
  fit <- coxph(Surv(entry, stop, event) ~ dose:level + age:level + strata(stratum), rows, cluster = family, control = tight)
  own <- grepl("dose", names(coef(fit)))
  contrast <- cbind(1, -diag(sum(own) - 1))
  gap <- contrast %*% coef(fit)[own]
  statistic <- drop(t(gap) %*% solve(contrast %*% vcov(fit)[own, own] %*% t(contrast), gap))
  list(coefficient = unname(coef(fit)[own]), se = unname(sqrt(diag(vcov(fit)))[own]), statistic = statistic)
}
write_json(list(survival = format(packageVersion("survival")), results = results,
  groups = sapply(c("region", "hand"), by_group, simplify = FALSE)), "tests/peers/siblings.json", auto_unbox = TRUE, digits = I(10))
