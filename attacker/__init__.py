"""The process that seizes and releases nodes."""
