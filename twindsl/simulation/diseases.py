"""The diseases that a simulated register can have. Their names and codes are real, and nothing else
about them is.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Disease:
    """`codes` is the list for a model. Diagnoses get one of `icd_7` or of `icd_10`, by their date.
    `onset` is the middle of the ages at onset, unless the scenario gives one.
    """

    codes: str
    icd_7: tuple[str, ...]
    icd_10: tuple[str, ...]
    sex: str | None = None
    onset: float = 70.0


DISEASES = {
    "colorectal": Disease("C18-C20, 153-154", ("153.0", "154"), ("C18.0", "C18.7", "C19", "C20")),
    "lung": Disease("C33-C34, 162", ("162.1",), ("C33", "C34.1", "C34.9")),
    "melanoma": Disease("C43, 190", ("190.5",), ("C43.5", "C43.7")),
    "breast": Disease("C50, 170", ("170",), ("C50.4", "C50.9"), "female"),
    "prostate": Disease("C61, 177", ("177",), ("C61",), "male"),
    "stomach": Disease("C16, 151", ("151",), ("C16.0", "C16.9")),
    "kidney": Disease("C64, 180", ("180",), ("C64",)),
    "schizophrenia": Disease("F20, 300", ("300.0", "300.3"), ("F20.0", "F20.9"), onset=24.0),
    "bipolar": Disease("F30-F31, 301", ("301.0",), ("F30.1", "F31.1", "F31.9"), onset=24.0),
    "depression": Disease("F32-F33, 314", ("314",), ("F32.1", "F33.1"), onset=24.0),
}
# Those of two tables for which no diseases are named.
USUAL_CANCERS = tuple(DISEASES)[:5]
