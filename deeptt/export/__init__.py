"""Agents as files that work without deeptt. docs/export.md describes them."""
