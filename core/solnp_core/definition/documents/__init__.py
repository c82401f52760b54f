"""Reading JSON, YAML 1.2 and TOML as people save them, with no I/O."""

from solnp_core.definition.documents.document import Document, parse_document
from solnp_core.definition.documents.errors import DocumentError
from solnp_core.definition.documents.text import Decoded, decode, unfenced

__all__ = ["Decoded", "Document", "DocumentError", "decode", "parse_document", "unfenced"]
