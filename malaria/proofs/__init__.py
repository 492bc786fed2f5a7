"""Proofs: a search proposes a certificate, and the verifier alone turns it into a theorem."""
