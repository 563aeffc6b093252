"""The largest input that is accepted. Each limit lies well above real use."""

MODEL_CHARACTERS = 50_000
NESTING = 20
TERMS = 200
LEVELS = 100
LABELS = 5000
PARAMETERS = 300
GROUPS = 30
STRATA = 500
AGES = 500
AGES_IN_A_MODEL = 30
SPLINE_DF = 20
TRAITS = 24
# Relatives: people in a family, and in a multiple birth; related pairs in all, and kinds of them.
FAMILY = 3000
BIRTH = 8
RELATED_PAIRS = 20_000_000
RELATIONS = 60
GENERATIONS = 200
