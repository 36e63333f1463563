format: 1
topology: network.json
prune: false
demands: demands.csv
prefixes: 20
hold: 10.0
traffic: constant
elastic: false
seed: 0
scheme: texcp
set:
  gain: 0.5
rounds: 8
noise: 0.0
load: auto
risk_groups:
  duct:
  - - a
    - c
events:
- at: 2.0
  duration: 1.0
  group_down: duct
- at: 4.0
  surge:
    pairs:
    - - a
      - b
    factor: 1.5
