"""The read-only JSON API. Within version 1, fields and routes are only ever added."""
