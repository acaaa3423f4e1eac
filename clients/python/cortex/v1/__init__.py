"""Stubs generated from `protos/cortex/v1` by `make stubs`."""
