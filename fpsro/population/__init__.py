"""The members with their payoff table, and facts about a meta-game."""

from fpsro.runtime.old_names import passed_on

__getattr__ = passed_on(__name__)
