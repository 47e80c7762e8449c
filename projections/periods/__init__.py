"""Closing a period: control totals, signed figures, and the chains that show tampering."""
