"""`ryu-manager controller/nexthop_app.py`."""

from controller.app import SchemeApp


class NextHopApp(SchemeApp):
    SCHEME = "nexthop"
