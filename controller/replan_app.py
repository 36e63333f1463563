"""`ryu-manager controller/replan_app.py`."""

from controller.app import SchemeApp


class ReplanApp(SchemeApp):
    SCHEME = "replan"
