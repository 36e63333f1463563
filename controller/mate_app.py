"""`ryu-manager controller/mate_app.py`."""

from controller.app import SchemeApp


class MATEApp(SchemeApp):
    SCHEME = "mate"
