"""An oracle whose members are stochastic policies: PPO with an entropy term."""
