"""The trainers that are our own: what each collects, and its losses."""
