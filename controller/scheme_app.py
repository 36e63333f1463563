"""`ryu-manager controller/scheme_app.py --scheme NAME`: any scheme, a baseline or your own `file.py:Class`."""

from controller.app import SchemeApp


class AnySchemeApp(SchemeApp):
    """The manager runs only an app that is defined in the file that it is given."""
