"""The keys of H: a signal, or a product of signals such as `y1*y2` or `y1^2`."""

MAX_DEGREE = 8


def factors(term: str) -> tuple[str, ...]:
    """The signals that a term multiplies: "a*b^2" gives (a, b, b). Raises ValueError."""
    names: list[str] = []
    for part in term.split("*"):
        name, caret, power = (text.strip() for text in part.partition("^"))
        if not name or (caret and power not in map(str, range(1, MAX_DEGREE + 1))):
            raise ValueError(
                f'"{term}" is not a signal or a product; write y1*y2 or y1^2, '
                f"with whole powers up to {MAX_DEGREE}"
            )
        names += [name] * (int(power) if caret else 1)
    if len(names) > MAX_DEGREE:
        raise ValueError(f'"{term}" has more than {MAX_DEGREE} factors; use a lower degree')
    return tuple(names)
