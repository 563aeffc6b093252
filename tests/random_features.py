"""Random models that draw each feature of the language by itself, with simulated data in which the
model holds, and their true values. Nothing here uses twindsl.

Each variable has its own A, C and E, and paths T carry them to the traits. A group or a sex changes
their sizes, and a moderator that of the first trait's A. Contrast and assortment are truly 0.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

OUTCOMES = {
    "continuous": "continuous({y})",
    "floored": "continuous({y}, floor = 8)",
    "binary": "binary({y})",
    "ordinal": "ordinal({y})",
    "event": "event(time{y}, status{y}, cause = 1, by = 70{entry})",
}
RELATIVES = {
    "twins": "pair: family; zygosity: zyg",
    "siblings": 'pair: family; zygosity: zyg; siblings: role == "sibling"',
    "parents": "pedigree: parents(id, father, mother, mz = mz, twin = twin)",
}
# The chance of each feature that a model has or lacks.
CHANCES = {
    "C": 0.3, "raw": 0.25, "covariate": 0.4, "threshold": 0.1, "moderation": 0.2, "purcell": 0.3,
    "contrast": 0.07, "assortment": 0.07, "missing": 0.3, "weights": 0.1, "entry": 0.3,
    "onset": 0.2,
}  # fmt: skip
SLOPE, RG = 0.3, 0.7


@dataclass(frozen=True)
class Features:
    seed: int
    types: tuple[str, ...]
    relatives: str
    structure: str
    grouping: str
    has: frozenset[str]

    @staticmethod
    def drawn(seed):
        """A feature with nothing to act on, such as a path with one trait, is then left out."""
        rng = np.random.default_rng([seed, 0])
        size = rng.choice([1, 2, 3], p=[0.2, 0.55, 0.25])
        types = tuple(map(str, rng.choice(list(OUTCOMES), size, p=[0.55, 0.05, 0.15, 0.1, 0.15])))
        relatives = str(rng.choice(list(RELATIVES), p=[0.6, 0.25, 0.15]))
        structure = str(rng.choice(["correlated", "correlated", "path", "simplex", "factor"]))
        structure = structure if size > 1 + (structure == "factor") else "correlated"
        grouping = str(rng.choice(["", "country", "sex"], p=[0.6, 0.2, 0.2]))
        has = {name for name, chance in CHANCES.items() if rng.random() < chance}
        has -= set() if "event" in types else {"entry", "onset"}
        has -= set() if "ordinal" in types else {"threshold"}
        has -= set() if "moderation" in has else {"purcell"}
        return Features(seed, types, relatives, structure, grouping, frozenset(has))

    def __str__(self):
        grouping = f"by {self.grouping}" if self.grouping else ""
        words = [
            " + ".join(self.types),
            self.relatives,
            self.structure,
            grouping,
            *sorted(self.has),
        ]
        return ", ".join(filter(None, words))

    @property
    def names(self):
        return [f"y{i + 1}" for i in range(len(self.types))]

    def text(self):
        names, has, lines = self.names, self.has, [RELATIVES[self.relatives]]
        for y, kind in zip(names, self.types, strict=True):
            entry = ", entry = entry" * ("entry" in has)
            lines.append(f"outcome: {y} = {OUTCOMES[kind].format(y=y, entry=entry)}")
        lines += [f"group: {self.grouping}"] * bool(self.grouping)
        components, every = "A + C + E" if "C" in has else "A + E", " + ".join(names)
        lines.append(f"{every} =~ {components}")
        steps = list(zip(names[1:], names, strict=False))
        lines += {
            "correlated": [],
            "path": [f"{y} ~ {x}" for y, x in steps],
            "simplex": [f"A({y}) ~ A({x})" for y, x in steps],
            "factor": [f"f =~ {'1*' * ('raw' in has)}{every}", f"f =~ {components}"],
        }[self.structure]
        # A liability's unit is its group's standard deviation, so each has a slope of its own.
        by_group = "c(NA, NA)*" * bool(self.grouping)
        said = {
            "raw": "scale: raw",
            "covariate": f"{'f' if self.structure == 'factor' else 'y1'} ~ {by_group}x",
            "moderation": "A(y1) ~ m; y1 ~ m" if names[1:] else "A ~ m; y1 ~ m",
            "purcell": "moderation: paths",
            "contrast": "y1 ~ cotwin(y1)",
            "assortment": f"y1 ~~ {'0*' * (self.relatives != 'parents')}spouse(y1)",
            "weights": "weight: w",
            "onset": "liability: onset",
        }
        lines += [line for name, line in said.items() if name in has]
        if "threshold" in has:
            lines.append(f"{names[self.types.index('ordinal')]} | t2 ~ x")
        return "\n".join(lines)

    def _sizes(self, level):
        """Each component's standard deviation in the traits and then the factor."""
        A = np.array([0.8, 0.7, 0.6, 0.9]) - 0.15 * level * bool(self.grouping)
        return {"A": A, "C": np.full(4, 0.5 * ("C" in self.has)), "E": np.full(4, 0.6)}

    def _carried(self, component):
        """From independent draws to the variables' own components, and from those to the traits."""
        size, paths = len(self.types), np.zeros((4, 4))
        alike = {"A": 0.5, "C": 0.4, "E": 0.3}[component] * (self.structure == "correlated")
        if self.structure == "path" or (self.structure, component) == ("simplex", "A"):
            paths[[1, 2], [0, 1]] = 0.5
        elif self.structure == "factor":
            paths[:3, 3] = [1.0, 0.9, 0.8]
        root = np.linalg.cholesky(alike + (1 - alike) * np.eye(4))
        return root, np.linalg.inv(np.eye(4) - paths)[:size]

    def _covariances(self, level):
        found = {}
        for c, sizes in self._sizes(level).items():
            root, paths = self._carried(c)
            found[c] = (paths * sizes @ root) @ (paths * sizes @ root).T
        return found

    def truth(self):
        """By the name, the traits and the place of the group, where the moderator is 0."""
        found = {}
        for level in range(1 + bool(self.grouping)):
            parts = self._covariances(level)
            A, total = parts["A"], sum(parts.values())
            for i, y in enumerate(self.names):
                found["A", (y,), level] = A[i, i] / total[i, i]
            for name, matrix in (("rA", A), ("rP", total)) if self.names[1:] else ():
                correlation = matrix[0, 1] / np.sqrt(matrix[0, 0] * matrix[1, 1])
                found[name, ("y1", "y2"), level] = correlation
        return found

    def picked(self, record):
        """From a fit's JSON, the estimate, error and interval that go with each true value."""
        levels, found = {"female": 0, "male": 1, "a": 0, "b": 1, None: 0}, {}
        for row in record["estimates"]:
            traits = tuple(filter(None, (row.get("trait") or "y1", row.get("other"))))
            key = row["name"], traits, levels.get(row["group"])
            found[key] = [row[column] for column in ("est", "se", "lower", "upper")]
        return [found[key] for key in self.truth()]

    def data(self, run=0):
        """Each family has two twins, a sibling and two parents, of whom the relatives are kept."""
        rng, has = np.random.default_rng([self.seed, 1, run]), self.has
        n = (500 if set(self.types) == {"continuous"} else 1500) * (1 + bool(self.grouping))
        is_mz = np.arange(n) % 2 == 0
        male = np.vstack([rng.integers(2, size=(3, n)), np.ones((1, n)), np.zeros((1, n))])
        male[1] = np.where(is_mz, male[0], male[1])
        country, m = np.tile(np.arange(n) // 2 % 2, (5, 1)), np.tile(np.arange(n) % 3 - 1.0, (5, 1))
        level, x = male if self.grouping == "sex" else country, rng.integers(2, size=(5, n))

        def genes():
            parents = rng.normal(size=(2, n, 4))
            children = parents.mean(axis=0) + np.sqrt(0.5) * rng.normal(size=(3, n, 4))
            children[1, is_mz] = children[0, is_mz]
            return np.concatenate([children, parents])

        draws = {"A": genes(), "C": rng.normal(size=(5, n, 4)), "E": rng.normal(size=(5, n, 4))}
        draws["C"][1:3] = draws["C"][0]
        if self.grouping == "sex" and self.structure == "correlated":
            of_men = RG * draws["A"] + np.sqrt(1 - RG**2) * genes()
            draws["A"] = np.where(male[..., None], of_men, draws["A"])
        values = np.zeros((5, n, len(self.types)))
        for c, own in draws.items():
            root, paths = self._carried(c)
            own = own @ root.T * np.where(level[..., None], self._sizes(1)[c], self._sizes(0)[c])
            if c == "A" and "moderation" in has:
                own[..., 0] *= 1 + SLOPE * m / 2 if "purcell" in has else np.exp(SLOPE * m / 2)
            values += own @ paths.T
        if "covariate" in has:
            values += 0.3 * x[..., None] * paths[:, 3 * (self.structure == "factor")]

        family, role = np.tile(np.arange(n), (5, 1)), np.arange(5)[:, None] + np.zeros(n, int)
        columns = {
            "family": family, "id": 5 * family + role + 1,
            "father": (5 * family + 4) * (role < 3), "mother": (5 * family + 5) * (role < 3),
            "twin": np.where(role < 2, family + 1, np.nan),
            "mz": np.where((role < 2) & is_mz, family + 1, np.nan),
            "zyg": np.tile(np.where(is_mz, "MZ", "DZ"), (5, 1)),
            "role": np.array(["twin", "twin", "sibling", "parent", "parent"])[role],
            "sex": np.where(male, "male", "female"), "country": np.where(country, "b", "a"),
            "m": m, "x": x, "w": 1 + family // 6 % 2,
            "entry": np.tile(np.maximum(rng.uniform(-60, 40, n), 0), (5, 1)),
        }  # fmt: skip
        lost = np.tile(rng.uniform(45, 130, n), (5, 1))
        for i, (y, kind) in enumerate(zip(self.names, self.types, strict=True)):
            own = _observed(y, kind, values[..., i], lost, rng)
            is_lost = ("missing" in has) & (rng.random((5, n)) < 0.1)
            columns |= {name: np.where(is_lost, np.nan, each) for name, each in own.items()}
        kept = {"twins": [0, 1], "siblings": [0, 1, 2], "parents": [0, 1, 3, 4]}[self.relatives]
        return pd.DataFrame({name: each[kept].T.ravel() for name, each in columns.items()})


def _observed(y, kind, value, lost, rng):
    """A case falls ill between 30 and 70, whatever the liability, and nobody dies."""
    if kind == "event":
        onset = np.where(value > 0.7, rng.uniform(30, 70, value.shape), np.inf)
        return {f"time{y}": np.minimum(onset, lost), f"status{y}": 1.0 * (onset <= lost)}
    forms = {
        "continuous": 10 + 2 * value,
        "floored": np.maximum(10 + 2 * value, 8),
        "binary": 1.0 * (value > 0.5),
        "ordinal": 1.0 * np.digitize(value, [-0.3, 0.8]),
    }
    return {y: forms[kind]}
