# The controller is killed for 10 s, and later one switch loses its control channel. No traffic should notice.
topology: abilene
events:
  - {at: 20, controller_kill: true, duration: 10}
  - {at: 40, control_cut: Houston, duration: 10}
