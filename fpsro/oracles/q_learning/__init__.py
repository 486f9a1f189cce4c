"""Oracles whose members are action-value networks: DQN and Rainbow."""

from fpsro.runtime.old_names import passed_on

__getattr__ = passed_on(__name__)
