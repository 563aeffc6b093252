"""The steps of the paper's application (its section 5), on a simulated register."""

import twindsl

MODEL = """
pair:     id
zygosity: zyg
outcome:  cancer = event(time, status, cause = 2, censored = 0, by = 95)

cancer =~ A + D + E
censoring ~ km(zyg)
"""
# As many pairs as the Danish cohort has, and about the correlations that the paper finds in it.
register = twindsl.simulate(mz=5488, dz=10021, A=0.4, C=0, D=0.22, risk=0.057).data

print("1. The pairs by status, and the risk and concordance without a model.\n")
print(twindsl.describe(MODEL, register, ages=[75, 85, 95]))

print("\n2. Equal margins, equal correlations, and the choice among the polygenic models.\n")
print(twindsl.assumptions(MODEL, register))
print(twindsl.compare(MODEL, register, components=["ACE", "ADE", "AE"]))

print("\n3. The measures of the free-correlation model, with the naive ones beside them.\n")
print(twindsl.fit(MODEL.replace("=~ A + D + E", "~~ cancer"), register, naive=True))

print("\n4. Heritability by age, under ACE and ADE.\n")
by_age = twindsl.curve(MODEL, register, ages=range(70, 96, 5), components=["ACE", "ADE"]).estimates
print(by_age[by_age["name"] == "H2"].drop(columns="group").round(3).to_string(index=False))
