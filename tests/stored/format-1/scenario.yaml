format: 1
topology: triangle.csv
demands: demands.csv
scheme: texcp
set: {gain: 0.5}
rounds: 8
risk_groups:
  duct: [[a, c]]
events:
  - {at: 2, group_down: duct, duration: 1}
  - {at: 4, surge: {pairs: [[a, b]], factor: 1.5}}
