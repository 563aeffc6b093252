"""Random models with simulated data, leaning to the hard cases: few pairs and shares at 0."""

import numpy as np

import twindsl

DEFINITIONS = [
    "sqrt({g})", "I({g}^2)", "log({g} + 0.01)", "qnorm({g})", "{g} / ({g} + {e})", "{g} * {e}",
    "({g} - 0.3)^2", "exp(2 * {g}) - {e}", "1 - {e}", "{g} / {e}",
]  # fmt: skip

IN_UNITS, SEVERAL_TRAITS = 1000, 2000


def random_model(seed):
    """Model text and a table. From `IN_UNITS` on, it has moderated paths or a fixed component.
    From `SEVERAL_TRAITS` on, it has two or three traits.
    """
    if seed >= SEVERAL_TRAITS:
        return _several_traits(seed)
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    design = pick("plain", "groups", "sexes", "sexes", "moderated", "moderated")
    outcome = pick("continuous", "continuous", "binary", "ordinal", "event")
    if seed >= IN_UNITS and design != "moderated":
        outcome = "continuous"
    second, groups = pick("C", "D"), 2 if design in ("groups", "sexes") else 1
    pairs = pick(60, 200, 600) * (1 if outcome == "continuous" else 2)
    scenario = {
        "mz": pairs, "dz": pairs, "outcome": outcome, "risk": pick(0.15, 0.4), "C": 0.0,
        "A": [pick(0.0, 0.2, 0.5) for _ in range(groups)],
        second: [pick(0.0, 0.0, 0.2) for _ in range(groups)],
    }  # fmt: skip
    components = pick(f"A{second}", f"A{second}", f"A{second}", "A", second)
    if design == "sexes":
        scenario |= {"os": pairs, "rg": pick(1.0, 0.5)}
    if design == "moderated":
        scenario["moderation"] = {"A": pick(0.0, 0.4), "E": pick(0.0, -0.2)}
    if outcome == "event":
        scenario["entry"] = pick(0.0, 0.5)
    made = twindsl.simulate(**scenario, seed=seed)
    data, lines = (
        made.data,
        [x for x in made.model.splitlines() if "=~" not in x and "~ m" not in x],
    )

    first = components[0]
    labels = {first: "g", "E": "e"} if groups == 1 else {first: "c(g, g2)", "E": "c(e, e2)"}
    if groups == 2 and len(components) == 2 and rng.random() < 0.2:
        labels[components[1]] = "tied"
    terms = [f"{labels[c]}*{c}" if c in labels else c for c in [*components, "E"]]
    lines.append(f"y =~ {' + '.join(terms)}")
    if design == "sexes" and first == "A" and rng.random() < 0.25:
        lines.append("rg == 1")
    if design == "moderated":
        # Few values keep the likelihood of a liability quick.
        values = pick("binary", "rare", "five", "many" if outcome == "continuous" else "five")
        cut = {
            "binary": data["m"] > 0,
            "rare": data["m"] > 1,
            "five": data["m"].clip(-2, 2).round(),
        }
        data["m"] = cut.get(values, data["m"]).astype(float)
        possible = [*components, "E"] if outcome == "continuous" else list(components)
        moderated = [c for c in possible if rng.random() < 0.6] or [first]
        lines += [f"{c} ~ m" for c in moderated] + ["y ~ m"] * pick(0, 1)
    elif rng.random() < 0.25:
        data["x"] = data["id"] % 3
        lines.append("y ~ b*x; d := b * g")
    for i in range(pick(0, 1, 2)):
        lines.append(f"d{i} := {pick(*DEFINITIONS).format(g='g', e='e')}")
    if groups == 2 and rng.random() < 0.5:
        lines.append(f"gap := {pick('g - g2', 'g / (g + g2 + 0.1)', 'sqrt(g * g2)')}")
    if seed >= IN_UNITS and design == "moderated":
        lines.append("moderation: paths")
    elif seed >= IN_UNITS and "tied" not in labels.values():
        one, other = [f'("{x}")' for x in sorted(set(data.get("sex", data.get("group", ""))))] or (
            "",
            "",
        )
        lines.append(
            pick(f"VE{one} == 0.6", f"VE{one} > 0.7", f"VE{one} == 1.2*V{first}{other} + 0.1")
        )
    return "\n".join(lines), data


def _several_traits(seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    design = pick("correlated", "correlated", "correlated", "free", "path", "factor", "simplex")
    size = 3 if design in ("factor", "simplex") else pick(2, 2, 3)
    types = [pick("continuous", "continuous", "binary", "ordinal", "event") for _ in range(size)]
    types = pick(types, ["continuous"] * size)
    pairs = pick(150, 600) * (1 if set(types) == {"continuous"} else 3)
    made = twindsl.simulate(
        traits=types, mz=pairs, dz=pairs, risk=pick(0.2, 0.4), seed=seed,
        A=[pick(0.2, 0.5) for _ in types], C=[pick(0.0, 0.2) for _ in types],
        rA=pick(0.0, 0.5, 0.9) if design in ("correlated", "free") else 0.6, rC=0.3, rE=0.4,
    )  # fmt: skip
    data, lines = made.data, [x for x in made.model.splitlines() if "=~" not in x]
    names, components = [f"y{i + 1}" for i in range(size)], pick("A + C + E", "A + E", "A + E")
    together = " + ".join(names)
    lines += {
        "correlated": [f"{together} =~ {components}"],
        "free": [f"{name} ~~ {name}" for name in names],
        "path": [f"{together} =~ A + E", "y2 ~ b*y1", "d := b^2"],
        "factor": [f"f =~ {together}", f"f =~ {components}", f"{together} =~ A + E"],
        "simplex": [f"{together} =~ A + E", "A(y2) ~ A(y1); A(y3) ~ A(y2); E(y2) ~ E(y1)"],
    }[design]
    if design == "correlated":
        lines += pick([], [], ["A(y1) ~~ r*A(y2)", "d := r^2"], ["E(y1) ~~ 0*E(y2)"],
                      ["A(y1) ~~ r*A(y2); E(y1) ~~ r*E(y2)"], ["A(y1) ~~ 0.5*A(y2)"])  # fmt: skip
    if rng.random() < 0.25:
        data["x"] = data["id"] % 3
        lines.append("y1 ~ x")
    elif rng.random() < 0.15:
        data["half"] = data["id"] % 2
        lines.append("group: half")
    return "\n".join(lines), data
