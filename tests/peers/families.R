# Makes families.json: OpenMx's fits of families, and kinship2's kinship. It also makes the simulated half siblings.
# From the project's root: Rscript tests/peers/families.R.
source("tests/peers/common.R")
suppressMessages(library(kinship2))
out <- list(versions = versions(c("OpenMx", "kinship2")))

# `groups` has the data and the members' kinship matrices of each kind of family. Columns go by member, then by trait.
family_fit <- function(groups, components, k = 1) {
  pooled <- matrix(unlist(lapply(groups, function(g) t(as.matrix(g$y)))), k)
  roots <- unlist(lapply(components, function(m) list(
    mxMatrix("Lower", k, k, TRUE, diag(apply(pooled, 1, sd, na.rm = TRUE) / 2, k), name = paste0("root", m)),
    mxAlgebraFromString(sprintf("root%s %%*%% t(root%s)", m, m), name = paste0("V", m)))))
  top <- mxModel("top", roots, mxMatrix("Full", 1, k, TRUE, rowMeans(pooled, na.rm = TRUE), name = "centre"))
  parts <- lapply(names(groups), function(name) {
    g <- groups[[name]]; n <- ncol(g$y) / k; g$E <- diag(n)
    mxModel(name, lapply(components, function(m) mxMatrix("Full", n, n, FALSE, g[[m]], name = paste0("K", m))),
      mxMatrix("Unit", 1, n, name = "ones"), mxAlgebraFromString("ones %x% top.centre", name = "M"),
      mxAlgebraFromString(paste(sprintf("K%s %%x%% top.V%s", components, components), collapse = " + "), name = "S"),
      mxData(g$y[rowSums(!is.na(g$y)) > 0, ], "raw"), mxExpectationNormal("S", "M", names(g$y)), mxFitFunctionML())
  })
  fit <- mxRun(mxModel("families", top, parts, mxFitFunctionMultigroup(names(groups))), silent = TRUE)
  fit <- mxRun(fit, silent = TRUE)
  V <- sapply(components, function(m) fit$top[[paste0("V", m)]]$result, simplify = FALSE)
  found <- lapply(V, function(v) diag(v) / diag(Reduce(`+`, V)))
  if (k == 2) found <- c(found, setNames(lapply(V, function(v) cov2cor(v)[1, 2]), paste0("r", components)))
  c(found, list(log_likelihood = -fit$output$fit / 2))
}
with_twins <- function(others, twins) { m <- others; m[1, 2] <- m[2, 1] <- twins; diag(m) <- 1; m }

gff <- read.csv("../shared/data/GFF.csv")
with_siblings <- function(traits) sapply(c("MZ", "DZ"), simplify = FALSE, function(z) list(
  y = gff[gff$zyg_2grp == z, c(outer(traits, c("_T1", "_T2", "_Tb", "_Ts"), paste0))] + 0,
  A = with_twins(matrix(0.5, 4, 4), if (z == "MZ") 1 else 0.5), C = matrix(1, 4, 4), T = with_twins(diag(4), 1)))
out$gff <- family_fit(with_siblings("gff"), c("A", "C", "E"))
out$gff_T <- family_fit(with_siblings("gff"), c("A", "C", "T", "E"))
out$gff_and_fc <- family_fit(with_siblings(c("gff", "fc")), c("A", "C", "E"), 2)

# Two twins, a half sibling by their mother, one by their father, and the mother. A fifth of the values are missing.
set.seed(15)
half <- sapply(c("MZ", "DZ"), simplify = FALSE, function(z) {
  A <- matrix(c(1, NA, .25, .25, .5,  NA, 1, .25, .25, .5,  .25, .25, 1, 0, .5,  .25, .25, 0, 1, 0,  .5, .5, .5, 0, 1), 5)
  C <- diag(5); C[1:3, 1:3] <- 1
  g <- list(A = with_twins(A, if (z == "MZ") 1 else 0.5), C = C, D = with_twins(diag(5), if (z == "MZ") 1 else 0.25))
  y <- round(matrix(rnorm(400 * 5), 400) %*% chol(0.35 * g$A + 0.2 * g$C + 0.2 * g$D + 0.25 * diag(5)), 2)
  y[runif(length(y)) < 0.2] <- NA
  c(g, list(y = setNames(as.data.frame(y), c("twin1", "twin2", "maternal", "paternal", "mother"))))
})
write.csv(rbind(cbind(zyg = "MZ", half$MZ$y), cbind(zyg = "DZ", half$DZ$y)), "tests/peers/simulated/half_siblings.csv",
  row.names = FALSE, quote = FALSE, na = "")
out$half_siblings <- family_fit(half, c("A", "C", "E"))
out$half_siblings_D <- family_fit(half, c("A", "C", "D", "E"))

# For each value of the kinship, the number of pairs and a sum over their ids, which any misplaced pair would change.
minn <- read.csv("../shared/data/minnbreast.csv")
K <- kinship(with(minn, pedigree(id, fatherid, motherid, match(sex, c("M", "F"), 3), famid = famid)))
pairs <- summary(as(K, "TsparseMatrix"))
first <- as.numeric(rownames(K))[pairs$i]; second <- as.numeric(rownames(K))[pairs$j]
kept <- first != second
out$minnbreast <- list(kinship = as.character(sort(unique(pairs$x[kept]))), pairs = as.vector(table(pairs$x[kept])),
  check = as.vector(tapply(((first * second) %% 1009)[kept], pairs$x[kept], sum)))
save_results(out, "tests/peers/families.json")
