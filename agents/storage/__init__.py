"""What is kept on disk: versioned files, and run folders."""

from agents.storage.files import VERSIONS, check_version, load, save

__all__ = ["VERSIONS", "check_version", "load", "save"]
