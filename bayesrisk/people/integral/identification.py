"""Whether the data can tell how much people differ."""

from bayesrisk.errors import InputError


def examine(
    spreads: str, *, people: int, answers: int, moments: int, n_free: int, method: str, named: bool = False
) -> list[str]:
    """Refuse maximum likelihood where it has no answer, and warn where the answer rests on little.

    ``moments`` is how many numbers describe single answers to all the distinct questions, such as the probabilities of
    all alternatives but one in each. ``named`` is whether the key 'person' is set.
    """
    remedy = "If people answered several times, name them with the key 'person'."
    if named:
        remedy = "If people answered several times, check that the column of 'person' has one label for each."
    if people == 1:
        cause = "The data has one person, so it cannot show how people differ"
        remedy = "Check the key 'person', or remove it if each row is another person."
    elif answers > people:
        return []
    elif moments < n_free:
        cause = (
            f"Each person gave one answer, and the distinct questions tell only {moments} numbers for {n_free} "
            "parameters, so differences between people cannot be told from noise"
        )
    else:
        basis = "the shape of its distribution" if method == "ml" else "its prior"
        return [f"Each person gave one answer, so {spreads} rests mostly on {basis}. {remedy}"]
    if method == "ml":
        raise InputError(f"{cause}. Nothing identifies {spreads}. {remedy}")
    return [f"{cause}, and {spreads} rests on its prior. {remedy}"]
