"""`ryu-manager controller/texcp_app.py`."""

from controller.app import SchemeApp


class TeXCPApp(SchemeApp):
    SCHEME = "texcp"
