"""`ryu-manager controller/sculpte_app.py`."""

from controller.app import SchemeApp


class SculpTEApp(SchemeApp):
    SCHEME = "sculpte"
