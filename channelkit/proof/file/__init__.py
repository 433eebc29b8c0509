"""The certificate file, as ``docs/reference/certificate-format.rst`` specifies it."""
