# The paper's baseline: each response starts from the newest member.
model:
  initializer: Latest
