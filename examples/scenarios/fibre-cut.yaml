# Two links in one duct are cut together, which isolates Seattle. The rest of the network carries on.
topology: abilene
risk_groups:
  seattle-duct: [[Seattle, Sunnyvale], [Seattle, Denver]]
events:
  - {at: 20, group_down: seattle-duct, duration: 20}
