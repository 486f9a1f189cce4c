# What each piece is worth on Phantom Tic-Tac-Toe, at 2 million moves. Responses are long, about
# twenty to a run, so that the arms which need payoffs can afford them.
seeds: [0, 1, 2]
overrides:
  model.game: phantom_ttt
  model.max_moves: 2000000
  model.oracle: PPO
  model.oracle.episodes: 10000
  model.payoff_episodes: 50
  model.scoring.exact_interval: 2000000
  trainer.logger: false
arms:
  preset: {}
  nash_weights: {model.meta_solver: Nash}
  fused_starts: {model.initializer: NashFusion}
  half_self_play: {model.schedule.self_play: 0.5}
  no_self_play: {model.schedule.self_play: 0}
  paper_with_dqn: {config: leduc, model.game: phantom_ttt, model.oracle.episodes: 10000, trainer.max_epochs: -1}
