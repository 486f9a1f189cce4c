"""The simplex method in fractions, for small games whose payoffs defeat floating point."""

from fractions import Fraction

Row = dict[int, Fraction]
BOUND = -1  # A row's key for its right-hand side.
_MAX_WORK = 1_500_000  # Updates of an entry, each weighed by its length: about ten seconds.


def maximise(objective: Row, rows: list[Row], size: int) -> tuple[Fraction, Row, Row] | None:
    """Maximise cᵀz over z ≥ 0 with Mz ≤ b, where b ≥ 0 and the optimum is finite.

    Returns:
        The optimum, z, and the rows' prices; or None if that would take too long.
    """
    basis = [size + index for index in range(len(rows))]
    rows = [
        {k: x for k, x in row.items() if x} | {slack: Fraction(1)}
        for row, slack in zip(rows, basis, strict=True)
    ]
    costs, work = {key: -x for key, x in objective.items()}, 0.0
    # Bland's rule, as these programmes are degenerate.
    while improving := [key for key, cost in costs.items() if key != BOUND and cost < 0]:
        entering = min(improving)
        _, _, leaving = min(
            (row.get(BOUND, 0) / row[entering], basis[index], index)
            for index, row in enumerate(rows)
            if row.get(entering, 0) > 0
        )
        pivot = {key: x / rows[leaving][entering] for key, x in rows[leaving].items()}
        rows[leaving], basis[leaving] = pivot, entering
        effort = sum(1 + (x.denominator.bit_length() / 400) ** 2 for x in pivot.values())
        for row in (*rows, costs):
            if row is not pivot and (factor := row.get(entering)):
                if (work := work + effort) > _MAX_WORK:
                    return None
                for key, x in pivot.items():
                    row[key] = row.get(key, 0) - factor * x
                    if not row[key]:
                        del row[key]
    solution = {key: row.get(BOUND, Fraction(0)) for key, row in zip(basis, rows, strict=True)}
    prices = {key - size: cost for key, cost in costs.items() if key >= size}
    return costs.get(BOUND, Fraction(0)), solution, prices
