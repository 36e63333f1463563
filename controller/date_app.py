"""`ryu-manager controller/date_app.py`."""

from controller.app import SchemeApp


class DATEApp(SchemeApp):
    SCHEME = "date"
