# All traffic from Chicago triples, while traffic that no scheme can move takes part of the southern route.
topology: abilene
events:
  - {at: 20, flash_crowd: {node: Chicago, factor: 3}}
  - {at: 35, cross_traffic: {path: [Los Angeles, Houston, Atlanta], rate_mbps: 2000}}
