"""The certificate file, which ``docs/certificate-format.rst`` specifies. It is never run."""
