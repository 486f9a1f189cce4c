"""Whether a file has one record a line, and which columns hold the two agents."""

from collections import Counter
from dataclasses import replace
from itertools import combinations, islice

from fpsro.readers.compounds import is_value
from fpsro.readers.containers.sheet import Line, filled
from fpsro.readers.kinds import A_LOG, A_MATRIX
from fpsro.readers.logs.headers import DECIDED, RELATIVE, Pair, form_of, names_agents, pairs, words
from fpsro.readers.logs.outcomes import is_outcome_word
from fpsro.readers.logs.roles import NAME_COLUMNS, Roles, Sample, by_titles, with_results
from fpsro.readers.model import Hints, Unreadable, ambiguous, quoted, some
from fpsro.readers.numbers import folded, is_name
from fpsro.readers.tables.labels import counts_up

MAX_COLUMNS = 100
_TITLE_LINES = 20


def _aligned(header: list[str], sample: Sample) -> list[str]:
    """R and pandas write no name above the rows' numbers."""
    lacks_index = len(header) == len(sample.columns) - 1 and counts_up(sample.columns[0])
    return [""] * lacks_index + header


def _by_header(line: Line, sample: Sample) -> Roles | None:
    header = _aligned(line.cells, sample)

    def rank(pair: Pair) -> tuple[bool, bool]:
        return not pair.stem, all(map(sample.has_names, pair.columns))

    found = {
        pair.columns: pair
        for pair in reversed(list(islice(pairs(header), MAX_COLUMNS)))
        if set(pair.columns) <= set(sample.used) and not form_of(pair.stem)
        if (sample.recur(*pair.columns) and any(rank(pair))) or all(rank(pair))
    }
    if not found:
        return None
    best = [pair for pair in found.values() if rank(pair) == max(map(rank, found.values()))]
    best = [pair for pair in best if pair.sides not in DECIDED] or best
    roles = Roles(line.number, header, best[0].columns, best[0].sides)
    has_ids_only = len(sample.used) == 2 and sample.size > 9 and names_agents(header, best[0])
    complete = with_results(roles, sample, is_sure=rank(best[0])[1] or has_ids_only)
    if complete and not rank(best[0])[1] and not names_agents(header, best[0]):
        rest = set(sample.used) - {*complete.agents, *complete.results.values()}
        has_word = any(len(header[column]) > 1 for column in complete.results.values())
        is_short = sample.size < 4 and not complete.results.keys() & {"winner", "outcome"}
        if not has_word or is_short or not all(counts_up(sample.columns[c]) for c in rest):
            return None
    if complete and len(best) > 1:
        listed = " or ".join(" and ".join(map(roles.name, pair.columns)) for pair in best[:3])
        raise Unreadable(f"the agents could be the columns {listed}. {NAME_COLUMNS}")
    return complete


def _with_sides(roles: Roles) -> Roles:
    """Take the seats' words from the agents' titles, where these are no known pair."""
    titles = [roles.title(column) for column in roles.agents]
    first, second = (words(title) for title in titles)
    own = [w for w in first if w not in second][-1:], [w for w in second if w not in first][-1:]
    known = (pair.sides for pair in pairs(titles) if pair.columns == (0, 1))
    relative = (sides for sides in RELATIVE if sides[1] in own[1] and not sides[0])
    return replace(roles, sides=next(known, next(relative, tuple(map("".join, own)))))


def _with_header_or_not(first: Line, sample: Sample, agents: tuple[int, int]) -> Roles:
    cells = [*first.cells, *[""] * len(sample.columns)]
    known = {cell for column in agents for cell in sample.columns[column]}
    others = [cells[column] for column in sample.used if column not in agents]
    names = {cells[column] for column in agents} - {""}
    is_record = names & known or any(is_value(cell) or cell in names for cell in others if cell)
    is_word = others and all(map(is_outcome_word, others))
    is_outcome = is_word and form_of(words(others[0])) not in ("outcome", "won")
    if is_record or is_outcome or not any(map(is_name, cells)):
        return Roles(first.number, None, agents)
    return _with_sides(Roles(first.number, _aligned(first.cells, sample), agents))


def _by_names(first: Line, sample: Sample) -> Roles | None:
    texts = [column for column in sample.used if sample.has_names(column)]
    named = [column for column in texts if not all(map(is_outcome_word, sample.columns[column]))]
    named = (named if len(named) > 1 else texts)[:10]
    found = [pair for pair in combinations(named, 2) if sample.recur(*pair)]
    decided = [p for p in found if any(sample.names_winner(c, p) for c in named if c not in p)]
    meeting = [(a, b) for a, b in found if set(sample.columns[a]) & set(sample.columns[b])]
    found = decided or meeting or (found if len(sample.used) < 5 else [])
    if not found:
        return None
    if len(found) > 1:
        raise Unreadable(f"it is a log, and several columns could hold the agents. {NAME_COLUMNS}")
    roles = _with_header_or_not(first, sample, found[0])
    if (swapped := _with_header_or_not(first, sample, found[0][::-1])).sides in RELATIVE:
        roles = swapped  # The opponent stands first.
    return with_results(roles, sample, is_sure=True)


def _by_result_name(roles: Roles, sample: Sample, used: list[int]) -> Roles | None:
    """Find numbered agents under names that are not known, beside a result's that is."""
    forms = {c: form_of(words(roles.title(c))) for c in used if len(roles.title(c)) > 1}
    rest = [c for c in used if forms.get(c) not in ("winner", "outcome", "won", "payoff")]
    ids = [column for column in rest if sample.has_ids(column)]
    if len(rest) == len(used) or len(ids) < 2 or sample.size < 2 * len(used):
        return None
    if len(rest) > 2:
        raise ambiguous("it", A_LOG, A_MATRIX)
    return with_results(_with_sides(replace(roles, agents=(rest[0], rest[1]))), sample, True)


def _may_be_records(sample: Sample, used: list[int]) -> bool:
    """Whether three columns of numbers look like two agents and a result."""
    if len(used) != 3 or sample.size < 6 or not all(map(sample.has_ids, used[:2])):
        return False
    first, second = (sample.columns[column] for column in used[:2])
    agents, values = {*first, *second}, sample.numbers(used[2])
    met = set(zip(first, second, strict=True))
    if len(met) == sample.size == len(set(first)) * len(set(second)):
        return True
    is_result = values is None or set(values) <= {-1, 0, 0.5, 1}
    is_result |= 2 * sum(value % 1 > 0 for value in values or ()) > sample.size
    is_result |= sample.names_winner(used[2], (used[0], used[1]))
    if all(a != b for a, b in met):
        return 2 < len(agents) <= sample.size and (is_result or sample.size > 30)
    return 2 < len(agents) <= sample.size / 2 and is_result


def _by_ids(lines: list[Line], sample: Sample, hints: Hints) -> Roles | None:
    """Find a log whose agents are numbers. Only its header or the user can make that sure."""
    whole = Sample(lines)
    has_index = len(sample.used) > 3 and counts_up(sample.columns[sample.used[0]])
    has_index |= len(sample.used) > 3 and counts_up(whole.columns[sample.used[0]])
    if len(used := sample.used[has_index:]) < 3:
        return None
    roles = _with_header_or_not(lines[0], sample, (used[0], used[1]))
    if named := _by_result_name(roles, sample, used) if len(used) == 3 or not hints.kind else None:
        return named
    if hints.kind in ("log", "long"):
        return with_results(roles, sample, is_sure=True)
    if _may_be_records(sample if roles.header else whole, used):
        records = "two agents and a result (--kind log)", "a row, a column and a cell (--kind long)"
        raise ambiguous("its three columns", *records, A_MATRIX)
    return None


def _as_told(lines: list[Line], start: int, told: str) -> Roles:
    wanted = [name.strip() for name in told.split(",")]
    if not 2 <= len(wanted) <= 5:
        raise Unreadable("--columns takes FIRST,SECOND,RESULT, or WINNER,LOSER.")
    naming = (x for x in lines[:_TITLE_LINES] if {*map(folded, wanted)} <= {*map(folded, x.cells)})
    header = next(naming, None) if any(map(is_name, wanted)) else None
    sample = Sample([x for x in lines if x.number > (header or lines[start]).number] or lines)
    if header is not None:
        names = _aligned(header.cells, sample)
        columns = [[*map(folded, names)].index(folded(name)) for name in wanted]
        roles = _with_sides(Roles(header.number, names, (columns[0], columns[1])))
    elif set(wanted) <= {str(column + 1) for column in range(len(sample.columns))}:
        columns = [int(name) - 1 for name in wanted]
        roles = _with_header_or_not(lines[start], sample, (columns[0], columns[1]))
    else:
        listed = some([quoted(cell) for cell in lines[start].cells if cell], most=20)
        raise Unreadable(f"--columns takes the columns' numbers from 1, or their names: {listed}.")
    if len(set(columns)) < len(columns) or not set(columns) <= set(sample.used):
        raise Unreadable("--columns names a column twice, or one that is empty.")
    roles = roles if columns[2:] else replace(roles, sides=DECIDED[0])
    results = by_titles(roles, sample, columns[2:]).results
    if set(results.values()) != set(columns[2:]):
        forms = {1: ["unnamed"], 2: ["score", "score 2"], 3: ["wins", "wins 2", "draws"]}
        results = dict(zip(forms[len(columns) - 2], columns[2:], strict=True))
    return replace(roles, results=results)


def find_roles(lines: list[Line], hints: Hints) -> Roles | None:
    """Return the columns' roles, given a file's first lines, or None if it holds no records."""
    is_asked = hints.kind in ("log", "long") or hints.columns is not None
    if not is_asked and (hints.kind or hints.labels or len(lines) < 2):
        return None
    if not lines or max(filled(line.cells) for line in lines) > MAX_COLUMNS:
        if is_asked:
            raise Unreadable(f"a log needs records, of {MAX_COLUMNS} columns at most.")
        return None
    sizes = [sum(map(bool, line.cells)) for line in lines]
    usual = Counter(sizes[::-1]).most_common(1)[0][0]
    start = next(index for index, size in enumerate(sizes) if size >= min(usual, 3))
    if hints.columns is not None:
        return _as_told(lines, start, hints.columns)
    for index, line in enumerate(lines[:_TITLE_LINES]):
        side = {folded(x.cells[0]) for x in lines[index + 1 : index + 4]} - {""}
        is_crossed = len(side) > 1 and side <= set(map(folded, line.cells[1:]))
        is_crossed &= not any(map(is_value, line.cells))
        if is_crossed and (len(side) > 2 or not Sample(lines[index + 1 :]).has_names(1)):
            return None  # It names the rows below it.
        # A record such as `Agent 1, Agent 2, win` looks like a header, but its cells recur.
        others = {cell for x in lines if x.cells != line.cells for cell in x.cells if cell}
        recurring = sum(cell in others for cell in line.cells)
        is_header = recurring < 3 and sizes[index] == sum(map(is_name, line.cells)) > 1
        if is_header and (roles := _by_header(line, Sample(lines[index + 1 :]))):
            return roles
        if recurring > 2 and sizes[index] == usual:
            break
    sample = Sample(lines[start + 1 :])
    roles = _by_names(lines[start], sample) or _by_ids(lines[start:], sample, hints)
    if roles is None and is_asked:
        raise Unreadable(f"it is not clear which columns hold the agents. {NAME_COLUMNS}")
    return roles
