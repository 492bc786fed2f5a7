"""The verifier. Start with ``theorem.verify``; docs/certificates.md says what it trusts."""
