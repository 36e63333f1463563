"""The OpenFlow controller: Ryu apps, switch tables, counters and the status API."""
