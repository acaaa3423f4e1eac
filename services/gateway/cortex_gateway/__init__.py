"""Translates HTTP, server-sent events, WebSocket and MCP to Cortex's gRPC. It keeps no state."""
