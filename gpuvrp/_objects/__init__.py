"""The objects that users hold. Each checks what it is given, and keeps plain data for the layers below."""
