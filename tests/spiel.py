"""OpenSpiel as the independent judge."""

import json
from pathlib import Path

import pyspiel


def tabular_policy(tables):
    return pyspiel.TabularPolicy(
        {
            name: [(int(action), p) for action, p in probabilities.items()]
            for table in tables
            for name, probabilities in table.items()
        }
    )


def nash_conv_of_file(path):
    """Return the NashConv of an exported policy, from the file alone."""
    data = json.loads(Path(path).read_text())
    return pyspiel.nash_conv(pyspiel.load_game(data["game"]), tabular_policy(data["policy"]))


def best_response_to_mixture(game, seat, mixture):
    """A slow, obvious best response with perfect recall, to [{"weight", "policy"}, ...]."""

    def expand(state, reaches, decisions):
        if state.is_terminal():
            return sum(reaches) * (state.returns()[seat] - (game.utility_sum() or 0) / 2)
        if state.is_chance_node():
            moves = [(a, [r * p for r in reaches]) for a, p in state.chance_outcomes()]
        elif state.current_player() == seat:
            decisions.setdefault(state.information_state_string(), []).append((state, reaches))
            return 0.0
        else:
            rows = [entry["policy"][state.information_state_string()] for entry in mixture]
            moves = [
                (a, [r * row[str(a)] for r, row in zip(reaches, rows, strict=True)])
                for a in state.legal_actions()
            ]
        return sum(expand(state.child(a), reach, decisions) for a, reach in moves if any(reach))

    def value(histories):
        decisions = {}
        total = sum(expand(state, reaches, decisions) for state, reaches in histories)
        for group in decisions.values():
            actions = group[0][0].legal_actions()
            total += max(value([(state.child(a), r) for state, r in group]) for a in actions)
        return total

    return value([(game.new_initial_state(), [entry["weight"] for entry in mixture])])
