"""The mixture at the heart of `auto`. docs/explanation/auto.md explains it, and which module does what."""
