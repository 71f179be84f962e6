"""Moved."""

from sysid.identification.validation import MatrixValidation as MatrixValidation
