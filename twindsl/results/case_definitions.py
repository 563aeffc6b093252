"""The definition of a case in words, and whom it affected."""

from twindsl.records.parts import DefinitionUsed, DiagnosesUsed
from twindsl.results import numbers
from twindsl.results.wording import series

_ORDINALS = dict(enumerate(("first", "second", "third", "fourth", "fifth"), 1))


def stated(name: str, used: DefinitionUsed) -> str:
    """For the methods of a paper."""
    codes = f" of {series(used.codes, 'or')}" if used.codes else ""
    codes += f" (except {series(used.excepted)})" if used.excepted else ""
    day = f"the last of the first {used.times} days"
    if used.times in _ORDINALS:
        day = f"the {_ORDINALS[used.times]} day"
    text = f"A person was a case of {name} from {day} with a diagnosis{codes}"
    text += f", counting none before age {used.from_age:g}." if used.from_age else "."
    if used.unless:
        text += (
            f" Anyone with a diagnosis of {series(used.unless, 'or')} at any time was no case, "
            "and stayed in as unaffected."
        )
    return text


def account(name: str, found: DiagnosesUsed) -> str:
    """What became of the diagnoses of one outcome, and of the people who have them."""
    used, reasons = found.definition, found.not_used.items()
    text = f"Diagnoses of {name}: {numbers.count(found.matching)}, of which "
    text += numbers.count(found.first) + (" make a case." if used else " are a person's first.")
    if reasons:
        text += f" Not used: {'; '.join(f'{why} {numbers.count(n)}' for why, n in reasons)}."
    if used and used.no_case:
        words = {
            "too young": f"with none from age {used.from_age:g}",
            "too few days": f"with fewer than {used.times} days",
            "ruled out": f"ruled out by {series(used.unless, 'or')}",
        }
        people = [f"{numbers.count(n)} {words[why]}" for why, n in used.no_case.items()]
        text += f" People who have a diagnosis and are no case: {'; '.join(people)}."
    if used and used.later.value:
        text += f" Cases from a later day than their first diagnosis: {numbers.count(used.later)}."
    return text
