"""The fluid-model backend."""
