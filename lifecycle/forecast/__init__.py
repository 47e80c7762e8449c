"""Coming slips to NPA, and the payments that prevent them."""
