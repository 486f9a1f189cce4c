# Beats OpenSpiel's simple bot: docs/results.md has the command.
seed_everything: 0
model:
  game: gin_rummy
  max_moves: 2000000
  start_from: benchmarks.bots:SimpleGinRummy
  oracle:
    class_path: PPO
    init_args:
      network: examples.gin_network.Cards
      critic_network: examples.gin_network.Cards
      # So few weights take far larger steps than a perceptron's copy could bear.
      learning_rate: 0.003
      final_learning_rate: 0.0003
      critic_speed: 1
      clip: 0.2
      damping: 0
      # The barrier revives moves that the bot never makes, and the temperature hides its noise.
      entropy_weight: 0.002
      final_entropy_weight: 0.001
      barrier: 1
      exploration: 0
      temperature: 0.2
