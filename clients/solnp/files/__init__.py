"""Problems, registrations and data, read from files as people save them."""

from solnp.files.problem import ProblemFile, load_problem
from solnp.files.reading import FileError, read_document, read_text
from solnp.files.registration import load_registration

__all__ = [
    "FileError",
    "ProblemFile",
    "load_problem",
    "load_registration",
    "read_document",
    "read_text",
]
