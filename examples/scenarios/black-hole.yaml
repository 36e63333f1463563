# A link loses everything while its ports stay up, and later another one flaps.
topology: abilene
events:
  - {at: 15, black_hole: [Atlanta, Indianapolis], duration: 15}
  - {at: 40, flap: {link: [Houston, Atlanta], period: 1, count: 4}}
