"""Laying structs and their arrays out in the memory of a device."""
