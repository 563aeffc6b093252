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
