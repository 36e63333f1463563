"""From a routing to what each switch should hold, and from there to the messages that make it so."""
