"""Stopping a run whose outcomes say more about the set-up than about the designs."""
