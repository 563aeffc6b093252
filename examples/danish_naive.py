"""The naive column of the paper's Danish results, from its published counts of pairs.

The counts are those of Table 3 of Holst, Scheike and Hjelmborg (2016), with the living and the dead
without cancer taken together. The register is not public, so the IPCW column cannot be redone.
"""

import pandas as pd

import twindsl

COUNTS = pd.DataFrame(
    {
        "zyg": ["MZ", "MZ", "MZ", "DZ", "DZ", "DZ"],
        "cancer1": [1, 1, 0, 1, 1, 0],
        "cancer2": [1, 0, 0, 1, 0, 0],
        "n": [25, 109, 5354, 14, 286, 9721],
    }
)
DECLARATIONS = """
pair:     wide("1", "2")
zygosity: zyg
outcome:  cancer = binary(cancer)
count:    n
"""


def fit_both() -> list:
    """Free correlations and ADE, with the paper's Wald intervals. The default errors would be
    a little wider in DZ pairs, of which only 14 are concordant.
    """
    statements = ("cancer ~~ cancer", "cancer =~ A + D + E")
    as_printed = {"intervals": "wald", "errors": "model"}
    return [twindsl.fit(DECLARATIONS + each, COUNTS, **as_printed) for each in statements]


if __name__ == "__main__":
    print(*fit_both(), sep="\n\n")
