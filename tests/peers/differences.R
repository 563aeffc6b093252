# Writes simulated/differences.csv and differences.json: what OpenMx gives for sex limitation and
# moderation. From the project's root: Rscript tests/peers/differences.R [names of models].
suppressMessages({ library(OpenMx); library(jsonlite) })
mxOption(NULL, "Default optimizer", "SLSQP")
set.seed(35)

# Twins, of whom a third have a sibling. The traits x, y and z share a factor. Its A differs between
# the sexes, and y's own A and E change along m. In `low`, DZ twins are less than half as alike as MZ.
n <- 750
d <- data.frame(zyg = rep(c("MZ", "MZ", "DZ", "DZ", "DZ"), n / 5),
  sex1 = rep(c("female", "male", "female", "male", "female"), n / 5),
  sex2 = rep(c("female", "male", "female", "male", "male"), n / 5), sex3 = sample(c("female", "male"), n, TRUE))
alike <- function(k, sibling) {
  common <- rnorm(n) * sqrt(sibling)
  twins <- common + rnorm(n) * sqrt(k - sibling)
  cbind(twins + matrix(rnorm(2 * n), n) * sqrt(1 - k), common + rnorm(n) * sqrt(1 - sibling))
}
male <- as.matrix(d[paste0("sex", 1:3)]) == "male"
genes <- function(rg = 1) {
  k <- ifelse(d$zyg == "MZ", 1, 0.5)
  both <- alike(k, 0.5)
  ifelse(male, rg * both + sqrt(1 - rg^2) * alike(k, 0.5), both)
}
m <- round(alike(0.3, 0.3), 1)
f <- (0.8 - 0.1 * male) * genes(0.6) + 0.5 * alike(1, 1) + 0.45 * alike(0, 0)
columns <- list(m = m,
  x = 0.8 * f + 0.55 * genes(0.7) + 0.45 * alike(1, 1) + (0.4 + 0.1 * male) * alike(0, 0) + 0.3 * male,
  y = (0.6 + 0.1 * m) * f + 0.6 * exp(0.15 * m) * genes(0.6) + 0.5 * alike(1, 1) + 0.5 * exp(-0.1 * m) * alike(0, 0) + 0.2 * m,
  z = (0.7 + 0.2 * male) * f + 0.6 * genes(0.6) + 0.5 * alike(0, 0),
  low = 0.6 * genes() + (0.6 + 0.1 * male) * alike(ifelse(d$zyg == "MZ", 1, 0), 0) + 0.5 * alike(0, 0))
for (name in names(columns)) d[paste0(name, 1:3)] <- round(columns[[name]], 2)
d[seq_len(n) %% 3 != 0, paste0(c("x", "y", "z", "low"), 3)] <- NA
long <- do.call(rbind, lapply(1:3, function(i) {
  data.frame(id = 1:n, zyg = d$zyg, sibling = as.integer(i == 3),
    setNames(d[paste0(c("sex", names(columns)), i)], c("sex", names(columns))))
}))
long <- long[!is.na(long$x), ]
write.csv(long[order(long$id), ], "tests/peers/simulated/differences.csv", row.names = FALSE, quote = FALSE)

# A model gives one person's means, and their paths from independent sources of each component, as
# text that both OpenMx and R can evaluate. SEX stands for f or m, and MOD for the moderator.
rows <- function(...) sprintf("rbind(%s)", paste(sprintf("cbind(%s)", c(...)), collapse = ", "))
own <- function(text, sex, moderator) {
  gsub("MOD", moderator, gsub("SEX", sex, if (is.list(text)) text[[sex]] else text))
}
fit <- function(traits, means, paths, start, report, people = 2, moderator = NULL, data = d) {
  by_sex <- any(grepl("SEX", c(means, unlist(paths))))
  kinds <- data[c("zyg", if (by_sex) paste0("sex", 1:people))]
  groups <- lapply(split(data, do.call(paste0, kinds)), function(some) {
    of <- function(text, i) own(text, substr(some[1, paste0("sex", i)], 1, 1), sprintf("W[1, %d]", i))
    block <- function(i, j) {
      a <- if (i == j || (max(i, j) == 2 && some$zyg[1] == "MZ")) 1 else 0.5
      kinship <- c(A = a, C = 1, E = i == j, minus_C = -1)[names(paths)]
      paste(sprintf("%s %%x%% (%s %%*%% t(%s))", kinship, sapply(paths, of, i), sapply(paths, of, j)), collapse = " + ")
    }
    observed <- paste0(traits, rep(1:people, each = length(traits)))
    values <- paste0("w", 1:people)
    if (!is.null(moderator)) some[values] <- some[paste0(moderator, 1:people)]
    mxModel(do.call(paste0, some[1, names(kinds), drop = FALSE]),
      mxMatrix("Full", 1, length(start), TRUE, start, labels = names(start), name = "free",
        lbound = ifelse(grepl("^sd", names(start)), 0, NA)),
      mxMatrix("Full", 1, people, labels = if (is.null(moderator)) NA else paste0("data.", values), name = "W"),
      mxAlgebraFromString(rows(paste(sapply(1:people, function(i) of(means, i)), collapse = ", ")), name = "M"),
      mxAlgebraFromString(rows(sapply(1:people, function(i) paste(sapply(1:people, block, i = i), collapse = ", "))), name = "S"),
      mxData(some[c(observed, if (!is.null(moderator)) values)], "raw"), mxFitFunctionML(), mxExpectationNormal("S", "M", observed))
  })
  model <- mxModel("all", unname(groups), mxFitFunctionMultigroup(names(groups)),
    mxComputeGradientDescent(engine = "SLSQP", tolerance = 1e-13))
  found <- mxRun(model, silent = TRUE, suppressWarnings = TRUE)
  p <- as.list(coef(found))
  centre <- if (is.null(moderator)) 0 else mean(long[long$sibling == 0 | people == 3, moderator])
  at <- function(c, sex = "f", value = centre) eval(parse(text = own(paths[[c]], sex, sprintf("(%s)", value))), p)
  list(log_likelihood = -found$output$fit / 2, estimates = report(at, p, names(paths)))
}
# Shares, and correlations of components, under twindsl's names.
within <- function(at, components, traits, sex = "f", group = NULL) {
  parts <- sapply(components, function(c) tcrossprod(at(c, sex)), simplify = FALSE)
  name <- function(word, ...) if (length(c(..., group))) sprintf("%s(%s)", word, paste(c(..., group), collapse = ", ")) else word
  found <- list()
  for (c in components) {
    for (i in seq_along(traits)) found[[name(c, if (length(traits) > 1) traits[i])]] <- (parts[[c]] / Reduce(`+`, parts))[i, i]
    if (length(traits) > 1) found[[name(paste0("r", c), traits[1:2])]] <- cov2cor(parts[[c]])[1, 2]
  }
  found
}
of_sexes <- function(traits, c = "A", word = "rg") function(at, p, components) {
  k <- length(traits)
  across <- cov2cor(tcrossprod(rbind(at(c, "f"), at(c, "m"))))[1:k, k + 1:k]
  names <- if (k == 1) word else outer(traits, traits, function(v, w) sprintf("%s(%s)", word, ifelse(v == w, v, paste(v, w, sep = ", "))))
  c(within(at, components, traits, "f", "female"), within(at, components, traits, "m", "male"), setNames(as.list(across), names))
}
starts <- function(...) {
  given <- list(...)
  unlist(lapply(names(given), function(value) {
    labels <- strsplit(given[[value]], " ")[[1]]
    labels <- unique(c(gsub("SEX", "f", labels), gsub("SEX", "m", labels)))
    setNames(rep(as.numeric(value), length(labels)), labels)
  }))
}
two_sexes <- function(A, more, data = d, traits = c("x", "y"), ...) {
  fit(traits, "mx_SEX, my_SEX", list(A = A, C = rows("sdx_SEX, 0", "sdy_SEX * cos(turn), sdy_SEX * sin(turn)"),
    E = rows("e1_SEX, 0", "e2_SEX, e3_SEX")), c(more, starts(`0.1` = "mx_SEX my_SEX e2_SEX", `0.5` = "sdx_SEX sdy_SEX e1_SEX e3_SEX", `1` = "turn")),
    of_sexes(traits), data = data, ...)
}
cholesky <- list(f = rows("a1, 0, 0, 0", "a2, a3, 0, 0"), m = rows("a4, a5, a6, 0", "a7, a8, a9, a10"))
cholesky_starts <- starts(`0.6` = "a1 a3 a4 a8", `0.3` = "a2 a6 a7 a10", `0.05` = "a5 a9")
purcell <- function(moderator, means, more) {
  letters <- c(A = "a", C = "c", E = "e")
  fit(c("x", "y"), means, lapply(letters, function(c) gsub("K", c, rows("K1, 0", "K2 + K2m * MOD, K3 + K3m * MOD"))),
    c(more, starts(`0.6` = "a1 c1 e1 a3 c3 e3", `0.3` = "a2 c2 e2", `0.01` = "mx my a2m c2m e2m a3m c3m e3m")),
    function(at, p, components) {
      found <- within(at, components, c("x", "y"))
      for (c in components) {
        size <- sqrt(sum(at(c)[2, ]^2)) * sign(at(c)[1, 1])
        found[[sprintf("%s(y)~%s(x)", c, c)]] <- at(c)[2, 1] / size
        found[[sprintf("%s(y)~%s(x):%s", c, c, moderator)]] <- p[[paste0(letters[c], "2m")]] / size
        found[[sprintf("%s(y)~%s", c, moderator)]] <- p[[paste0(letters[c], "3m")]] * sign(at(c)[2, 2])
        found[[sprintf("%s(y)~1", c)]] <- p[[paste0(letters[c], "3")]] * sign(at(c)[2, 2])
      }
      found
    }, moderator = moderator)
}
slopes <- function(report, ...) function(at, p, components) c(report(at, p, components), lapply(list(...), function(label) p[[label]]))
plain <- function(traits) function(at, p, components) within(at, components, traits)

models <- list(
  sexes = function() two_sexes(cholesky, cholesky_starts),
  same_genes = function() {
    two_sexes(rows("sda_SEX, 0", "sdb_SEX * cos(angle), sdb_SEX * sin(angle)"), starts(`0.7` = "sda_SEX sdb_SEX angle"))
  },
  sexes_factor = function() {
    genes <- function(sex, ...) rows(sprintf("l%s_%s * cos(h_%s) * %s, %s", 1:3, sex, sex, c(...)[1], c(...)[-1]))
    fit(c("x", "y", "z"), "mx_SEX, my_SEX, mz_SEX", list(
      A = list(f = genes("f", "1, 0", "a1_f, 0, 0, 0, 0, 0", "0, 0, a2_f, 0, 0, 0", "0, 0, 0, 0, a3_f, 0"),
        m = rows(sprintf("l%s_m * cos(h_m) * cos(t), l%s_m * cos(h_m) * sin(t), %s", 1:3, 1:3,
          c("a1_m * cos(t1), a1_m * sin(t1), 0, 0, 0, 0", "0, 0, a2_m * cos(t2), a2_m * sin(t2), 0, 0", "0, 0, 0, 0, a3_m * cos(t3), a3_m * sin(t3)")))),
      E = rows(sprintf("l%s_SEX * sin(h_SEX), %s", 1:3, c("e1_SEX, 0, 0", "0, e2_SEX, 0", "0, 0, e3_SEX")))),
      starts(`0.1` = "mx_SEX my_SEX mz_SEX", `0.6` = "l1_SEX l2_SEX l3_SEX h_SEX a1_SEX a2_SEX a3_SEX e1_SEX e2_SEX e3_SEX t t1 t2 t3"),
      function(at, p, components) c(of_sexes(c("x", "y", "z"))(at, p, components), `rg(f)` = cos(p$t), `rg_specific(x)` = cos(p$t1)))
  },
  moderated_traits = function() {
    fit(c("x", "y"), "mx + bx * MOD, my + by * MOD", list(
      A = rows("a1 * exp(ax * MOD / 2), 0", "a2 * exp(ay * MOD / 2), a3 * exp(ay * MOD / 2)"), C = rows("c1, 0", "c2, c3"),
      E = rows("e1, 0", "e2 * exp(ey * MOD / 2), e3 * exp(ey * MOD / 2)")),
      starts(`0.6` = "a1 c1 e1 a3 c3 e3", `0.3` = "a2 c2 e2", `0.01` = "mx my bx by ax ay ey"),
      slopes(plain(c("x", "y")), `A(x)~m` = "ax", `A(y)~m` = "ay", `E(y)~m` = "ey"), moderator = "m")
  },
  moderated_path = function() purcell("m", "mx, my + by * MOD", c(by = 0.2)),
  moderated_by_trait = function() purcell("x", "mx, my", NULL),
  moderated_siblings = function() {
    fit("y", "my + by * MOD", list(A = rows("a * exp(ay * MOD / 2)"), C = rows("c"), E = rows("e * exp(ey * MOD / 2)")),
      starts(`0.6` = "a c e", `0.01` = "my by ay ey"), slopes(plain("y"), `A~m` = "ay", `E~m` = "ey"), 3, "m")
  },
  moderated_sexes = function() {
    fit("y", "my_SEX + by * MOD", list(
      A = list(f = rows("a_f * exp(ay * MOD / 2), 0"), m = rows("a_m * exp(ay * MOD / 2) * cos(t), a_m * exp(ay * MOD / 2) * sin(t)")),
      C = rows("sd_SEX"), E = rows("e_SEX * exp(ey * MOD / 2)")), starts(`0.6` = "a_SEX sd_SEX e_SEX t", `0.01` = "my_SEX by ay ey"),
      slopes(of_sexes("y"), `A~m` = "ay", `E~m` = "ey"), moderator = "m")
  },
  rc = function() {
    fit("x", "mx_SEX", list(A = rows("sda_SEX"), C = list(f = rows("c_f, 0"), m = rows("c_m * cos(t), c_m * sin(t)")), E = rows("e_SEX")),
      starts(`0.6` = "sda_SEX c_SEX e_SEX t", `0.01` = "mx_SEX"), of_sexes("x", "C", "rc"))
  },
  # C is negative in both sexes, and so is its part in the opposite-sex covariance.
  unbounded = function() {
    fit("low", "mx_SEX", list(A = list(f = rows("a_f, 0"), m = rows("a_m * cos(t), a_m * sin(t)")), minus_C = rows("sd_SEX"), E = rows("e_SEX")),
      starts(`0.9` = "a_SEX", `0.4` = "sd_SEX e_SEX t", `0.01` = "mx_SEX"), function(at, p, components) {
        list(rg = cos(p$t), `C(female)` = -p$sd_f^2 / (p$a_f^2 - p$sd_f^2 + p$e_f^2), `C(male)` = -p$sd_m^2 / (p$a_m^2 - p$sd_m^2 + p$e_m^2))
      })
  })

path <- "tests/peers/differences.json"
results <- if (file.exists(path)) read_json(path)$results else list()
for (name in if (length(commandArgs(TRUE))) commandArgs(TRUE) else names(models)) {
  cat(name, system.time(results[[name]] <- models[[name]]())[[1]], "s\n")
  write_json(list(OpenMx = format(packageVersion("OpenMx")), results = results), path, auto_unbox = TRUE, digits = I(9), pretty = TRUE)
}
