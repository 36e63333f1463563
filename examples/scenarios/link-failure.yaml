# Abilene loses the link across its middle for 20 s, and then a pair's traffic grows fivefold.
topology: abilene
events:
  - {at: 20, link_down: [Denver, Kansas City]}
  - {at: 40, link_up: [Denver, Kansas City]}
  - {at: 50, surge: {pairs: [[Seattle, New York]], factor: 5}}
